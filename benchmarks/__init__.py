"""Speed and calibration, beside the peers. Run each module with `python -m`."""
