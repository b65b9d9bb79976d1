"""The page at /: the library's viewer, with uploads and jobs around it."""

from base64 import b64encode
from functools import cache
from importlib.resources import files

from meshcert.view.document import Document, document

# Each script uses names from those before it.
_SCRIPTS = ("api", "progress", "recent", "actions", "repair", "page")


@cache
def page() -> Document:
    def read(name: str) -> str:
        return (files(__name__) / name).read_text(encoding="utf-8")

    example = b64encode((files("meshcert") / "data" / "ring.msh").read_bytes()).decode()
    return document(
        read("page.html").replace("<!-- example -->", example),
        scripts=[read(f"{name}.js") for name in _SCRIPTS],
        styles=[read("page.css")],
        connect="'self'",
    )
