"""python -m daemon.reference FOLDER writes the generated pages of the manual."""

import sys
from pathlib import Path

from daemon.reference.meanings import PAGES
from daemon.reference.pages import page

for name in PAGES:
    Path(sys.argv[1], f"{name}.md").write_text(page(name), "utf-8")
