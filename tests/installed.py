"""Install from a wheel and from a git URL, with no extras, and use it outside the checkout.

Run by `make test-install`. It is no pytest test, because pip needs the network.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from graceperiod.book.datasets.synthetic_files import synthetic_transactions

ROOT = Path(__file__).resolve().parents[1]


def run(*words):
    print("$", *words, flush=True)
    subprocess.run([str(word) for word in words], check=True)


def check(source, notebooks):
    venv.create("env", with_pip=True, clear=True)
    tools = Path("env", "Scripts" if os.name == "nt" else "bin").resolve()
    run(tools / "python", "-m", "pip", "install", "-q", "-c", ROOT / "requirements.lock", source)
    (package,) = Path("env").glob("[Ll]ib/**/site-packages/graceperiod")

    def contents():
        return {path: path.stat().st_mtime_ns for path in package.rglob("*") if path.is_file()}

    before = contents()
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        run(tools / "graceperiod", "reproduce", *notebooks, "--out", out / "all")
        run(tools / "graceperiod", "study", "synthetic.csv", "--out", out / "study")
        pages = [*out.glob("all/html/[0-9]*.html"), out / "study" / "report.html"]
        assert len(pages) == 1 + len(notebooks or list(ROOT.glob("notebooks/*.ipynb")))
        assert not any("NOT confirmed here" in page.read_text(encoding="utf-8") for page in pages)
    assert contents() == before, "the package wrote into its own folder"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        synthetic_transactions().to_csv("synthetic.csv", index=False)
        run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", ROOT)
        check(next(Path().glob("*.whl")), [])
        check(f"git+{ROOT.as_uri()}", ["10", "12", "15", "16"])  # those that read shipped files
        os.chdir(ROOT)
    print("Both installations work.")
