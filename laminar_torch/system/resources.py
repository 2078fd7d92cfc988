"""Where `conf/` and `data/` are: inside an installed wheel, or beside the package in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

CONF = _ROOT / "conf"
PRETRAINED = _ROOT / "data" / "pretrained"
SEARCHED = _ROOT / "data" / "searched"
PUBLISHED = _ROOT / "data" / "published"
