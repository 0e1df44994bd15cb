// Records every net of a netlist in every clock. It follows the design in one file, with this macro between them:
//   DRIVES(X)  X(port, bytes) for each input

#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#else
#define EXPORT extern "C" __attribute__((visibility("default")))
#endif

using Design = cxxrtl_design::p_core;

EXPORT Design *despread_open() { return new Design; }

EXPORT void despread_close(Design *top) { delete top; }

EXPORT void despread_probe(Design *top, int64_t clocks, const uint8_t *drives, uint8_t *probes) {
  top->p_aclk.set(true);
  for (; clocks--; probes += sizeof top->p_probes.data) {
#define DRIVE(port, bytes) memcpy(top->port.data, drives, bytes), drives += bytes;
    DRIVES(DRIVE)
    top->prev_p_aclk.set(false);
    top->step();  // leaves the outputs as they were before the edge
    memcpy(probes, top->p_probes.data, sizeof top->p_probes.data);
  }
}
