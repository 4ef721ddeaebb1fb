"""The speed and memory of clean, on one core: python benchmarks/cleaning.py FOLDER [SHOTS]"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import fft

import psgpu

if __name__ == "__main__":
    folder, shots = Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 60
    for count in (shots, 10 * shots):
        raw = folder / f"raw{count}"
        if not raw.exists():
            layout = {"shots": count, "shot_spacing": 50, "offsets": (-3000, 3000, 25), "length": 4}
            psgpu.synth(
                raw, model="basin", noise=0.05, ground_roll=30, gains=0.4, ringing=0.6, **layout
            )
        command = [
            "clean",
            raw / "ps.sgy",
            "-o",
            folder / "out",
            "--force",
            "--figures",
            "0",
            "--threads",
            "1",
        ]
        usage = os.wait4(subprocess.Popen([sys.executable, "-m", "psgpu", *command]).pid, 0)[2]
        seconds, megabytes = usage.ru_utime + usage.ru_stime, (raw / "ps.sgy").stat().st_size / 1e6
        data, began = np.ones((241, 2001), np.float32), time.process_time()
        for _ in range(count):
            fft.irfft(fft.rfft(data, 2048))
        print(
            f"{megabytes:.0f} MB: {megabytes / seconds:.0f} MB/s, "
            f"{seconds / (time.process_time() - began):.0f} times one FFT there and back, in "
            f"{usage.ru_maxrss / 1e3:.0f} MB"
        )
