"""ANDES simulates a fault, and prints its time: CASE.raw CASE.dyr BUS HORIZON STEP."""

import json
import sys
import time

import andes

CLEAR_AFTER_S = 0.1
# ANDES cannot start with an event.
FAULT_AT_S = 0.005


def main() -> None:
    raw, dyr, bus, horizon, step = sys.argv[1:]
    andes.config_logger(stream_level=50, file=False)
    # Its models are compiled once for an installation, which is not timed.
    andes.System(default_config=True)
    began = time.perf_counter()
    system = andes.load(raw, addfile=dyr, setup=False, no_output=True, default_config=True)
    fault = {"bus": int(bus), "tf": FAULT_AT_S, "tc": FAULT_AT_S + CLEAR_AFTER_S, "xf": 1e-4}
    system.add("Fault", **fault)
    system.setup()
    system.PFlow.run()
    settings = system.TDS.config
    settings.tf, settings.tstep, settings.no_tqdm, settings.criteria = (
        float(horizon),
        float(step),
        1,
        0,
    )
    status = "completed" if system.TDS.run() else "failed"
    print(json.dumps({"status": status, "timings": {"total_s": time.perf_counter() - began}}))


if __name__ == "__main__":
    main()
