"""The clocks that each block of the correlator takes. The spec's latency is their sum."""

from despread.models.cores.multiplexed.compression import compression
from despread.models.dsp.latencies import REGISTER, tree_depth
from despread.models.fpga import ICE40

# The clear that follows a reset takes two clocks to reach the registers, and must be ahead of any transfer.
FRONT = 2 * REGISTER
SIGNAL_REGISTERS = REGISTER  # of the ring's forms; the default compares a transfer as it is shifted in
COMPARATORS = REGISTER
DATA_SELECTOR = REGISTER
THRESHOLD = REGISTER
DETECTOR = REGISTER
BIPOLAR = REGISTER
OFFSET_STEP = REGISTER
OFFSET_ACCUMULATOR = REGISTER
OFFSET_ADDER = REGISTER
MIRROR_ADDER = REGISTER
LANE_PAIR = REGISTER + 2 * MIRROR_ADDER  # a leaf, then the adders of the opposite and the alike taps

LEAF_BITS = ICE40.lut_inputs


def count_depth(bits: int) -> int:
    """A count of ones: a level of leaves, then a tree of adders."""
    return REGISTER + tree_depth(max(1, -(-bits // LEAF_BITS)))


def compare_and_sum_latency(bits: int) -> int:
    return COMPARATORS + count_depth(bits)


def ring_correlator_latency(length: int) -> int:
    """From a phase of the ring counter to the count that includes its bit."""
    return SIGNAL_REGISTERS + compare_and_sum_latency(length)


def deserialiser_latency(lanes: int) -> int:
    """The first lane waits for the others."""
    return lanes - 1


def common_pairs(length: int, lanes: int) -> range:
    """The pairs of samples that all the lanes compare, by the newer one's age in the last lane."""
    return range(lanes - 1, length // 2)


def offset_latency(length: int, lanes: int) -> int:
    """The reference's step and any of each lane, their sum, and the accumulator."""
    steps = 1 + (lanes if common_pairs(length, lanes) else 0)
    return OFFSET_STEP + tree_depth(steps) + OFFSET_ACCUMULATOR


def paired_depth(length: int, lanes: int) -> int:
    """A lane's own count beside the offset, then the sum of the two."""
    pairs = length // 2
    single = pairs - len(common_pairs(length, lanes)) + length % 2
    heights = (single, pairs, *[0] * (length.bit_length() - 2))
    return max(COMPARATORS + len(compression(heights)), offset_latency(length, lanes)) + OFFSET_ADDER


def mirrored_depth(length: int, transitions: int) -> int:
    """The count of the alike taps, beside that of the opposite ones and its adder, then the sum of both."""
    opposite = count_depth(transitions - transitions % LEAF_BITS) + MIRROR_ADDER
    return max(count_depth(length - 1 - transitions), opposite) + MIRROR_ADDER
