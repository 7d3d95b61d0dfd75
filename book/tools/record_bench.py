"""Write data/simulated_bench.csv, the capture that the examples run on."""

from fri.files import DATA, write_atomically
from support.bench import slow_capture_text

if __name__ == "__main__":
    write_atomically(DATA / "simulated_bench.csv", slow_capture_text().encode())
