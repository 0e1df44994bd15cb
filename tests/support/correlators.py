"""The plain definitions of the fixed-code correlators and of their peak readout."""

import numpy as np


def correlate(d, code, samples_per_chip=1):
    """`Σ_j d[n-N+1+j]·c[j]` for each n, with zeros before the first sample."""
    code = np.repeat(code, samples_per_chip)
    return np.correlate(np.concatenate([np.zeros(len(code) - 1, np.int64), d]), code, "valid")


def expected(spec, samples, codes):
    """The full readout: a row per transfer, by lane, then code, then I and Q."""
    parts = np.reshape(samples, (-1, 1 + spec.complex)).T
    columns = [correlate(part, code, spec.samples_per_chip) for code in codes for part in parts]
    return np.transpose(columns).reshape(-1, len(columns) * spec.lanes)


def worst_case(spec, codes, rng):
    """Noise, then for each code the inputs that drive its correlation to each end, in whole transfers."""
    low, high = (-1, 1) if spec.width == 1 else (-(1 << spec.width - 1), (1 << spec.width - 1) - 1)
    runs = [rng.choice([-1, 1], 20) if spec.width == 1 else rng.integers(low, high + 1, 20)]
    for code in codes:
        signs = np.repeat(code, spec.samples_per_chip) > 0
        runs += [np.where(signs, high, low), np.where(signs, low, high)]
    d = np.concatenate(runs)
    d = np.concatenate([d, np.full(-len(d) % spec.lanes, low)])
    return np.stack([d, d[::-1]], axis=1) if spec.complex else d


def readout(magnitudes, window, threshold, wide=False, lanes=1):
    """Magnitude, index, first arrival and its flag, for each whole window that the samples decide."""
    rows, padded = [], [-1, *magnitudes, -1]
    for start in range(0, len(magnitudes) - window + 1, window):
        before, *m, after = padded[start : start + window + 2]
        around = zip([before, *m], m, [*m[1:], after if wide else -1], strict=False)
        arrivals = [n for n, (left, x, right) in enumerate(around) if left < x >= max(right, threshold)]
        if not (wide and after < 0 and (arrivals == [window - 1] or window == lanes)):
            rows.append([max(m), m.index(max(m)), arrivals[0] if arrivals else 0, bool(arrivals)])
    return np.array(rows, np.int64).reshape(-1, 4)
