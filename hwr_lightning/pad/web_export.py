"""A static page with the pad, the runtime and a model. docs/web.md describes it."""

import base64
import hashlib
import json
from pathlib import Path

from hwr_lightning.atomic import atomic_write
from hwr_lightning.core.lines.reader import LineReader
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.inference.export.ink_in import export_ink_onnx
from hwr_lightning.pad import onnxruntime_web
from hwr_lightning.pad.page import render_page, static_files
from hwr_lightning.pad.site_folder import new_site

_IN_WHEEL = Path(__file__).parent / "runtime"
RUNTIME = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "runtime" / "js" / "src"  # or a checkout


def export_web(model: Scorer, folder: Path, overwrite: bool = False) -> None:
    """Raises ModelError if the model cannot be a graph, and ConfigError if the folder or the download fails."""
    with new_site(folder, overwrite) as site:
        export_ink_onnx(model, site / "model.onnx")
        folders = {
            ".": {"index.html": _page(model).encode()},
            "pad": static_files(without="served.js"),
            "runtime": {str(path.relative_to(RUNTIME)): path.read_bytes() for path in RUNTIME.rglob("*.js")},
            "onnxruntime": onnxruntime_web.load_files(),
        }
        for subfolder, files in folders.items():
            for name, content in files.items():
                with atomic_write(site / subfolder / name) as file:
                    file.write(content)


def _page(model: Scorer) -> str:
    """Its policy makes the browser refuse anything from elsewhere. The only inline script is the import map."""
    import_map = json.dumps({"imports": {"onnxruntime-web": f"./onnxruntime/{onnxruntime_web.ENTRY}"}})
    digest = base64.b64encode(hashlib.sha256(import_map.encode()).digest()).decode()
    return render_page(
        exported=True,
        import_map=import_map,
        policy=f"default-src 'self'; img-src data:; script-src 'self' 'wasm-unsafe-eval' 'sha256-{digest}'",
        kind=model.kind,
        reads_lines=isinstance(model, LineReader),
        credits=model.credits,
    )
