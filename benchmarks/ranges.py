"""`robust` beside a plain EKF and its smoother, on real logs of ranges.

python -m benchmarks.ranges FOLDER [LOG ...] [--calibrate] [--short]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import radiopipe as rp
from tests.range_logs import LOGS, best_ekf, load_log, rmse, share_in_ellipse

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the folder that holds a folder for each log")
parser.add_argument("logs", nargs="*", default=LOGS)
parser.add_argument("--calibrate", action="store_true")
parser.add_argument("--short", action="store_true", help="a tenth of lias, 300 s of labyrinth")
options = parser.parse_args()

print("| Log | Steps | EKF | Its smoother | Filtered | Smoothed | In the ellipse | Lost | CPU |")
print("|---|---|---|---|---|---|---|---|---|")
for name in options.logs:
    log = load_log(options.data, name, short=options.short)
    started = time.process_time()
    track = rp.track(replace(log, truth=None), smooth=True, calibrate=options.calibrate).track
    seconds = time.process_time() - started
    errors = [*best_ekf(log), rmse(log, track.device), rmse(log, track.smoothed_device)]
    inside = share_in_ellipse(log, track.device, track.device_covariance)
    print(
        f"| {name} | {len(log.time)} | {' | '.join(f'{error:.3f}' for error in errors)} "
        f"| {inside:.0%} | {track.lost[log.time >= 2].mean():.1%} | {seconds:.0f} s |"
    )
    if track.calibration:
        print(f"\nOffsets: {track.calibration.offsets.round(3)}\n")
