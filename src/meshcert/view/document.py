"""The viewer as one HTML document that loads nothing, and the policy that holds it to that."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from importlib.resources import files

# Each script uses names from those before it.
_SCRIPTS = (
    *("dom", "scene", "colours", "camera", "geometry", "shaders", "renderer", "overlay"),
    *("controls", "stage", "legend", "histogram", "visibility", "subjects", "tables", "card"),
    *("timeline", "viewer"),
)


@dataclass(frozen=True)
class Document:
    """policy: its Content-Security-Policy, which admits its own scripts and styles by hash."""

    html: str
    policy: str


def asset(name: str) -> str:
    return (files("meshcert.view") / "assets" / name).read_text(encoding="utf-8")


def document(
    body: str, *, scripts: Sequence[str], styles: Sequence[str] = (), connect: str = "'none'"
) -> Document:
    """The viewer inside a host: `body` has the viewer's place marked with <!-- viewer -->."""
    scripts = [*(asset(f"{name}.js") for name in _SCRIPTS), *scripts]
    styles = [asset("base.css"), asset("viewer.css"), *styles]
    policy = (
        f"default-src 'none'; script-src {_hashes(scripts)}; style-src {_hashes(styles)}; "
        f"img-src data:; connect-src {connect}; base-uri 'none'; form-action 'none'; "
        "require-trusted-types-for 'script'"
    )
    icon = b64encode(asset("icon.svg").encode()).decode()
    lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>meshcert</title>\n<link rel="icon" href="data:image/svg+xml;base64,{icon}">',
        *(f"<style>{style}</style>" for style in styles),
        "</head>\n<body>\n<noscript>This page needs JavaScript.</noscript>",
        body.replace("<!-- viewer -->", asset("viewer.html")).replace(
            "<!-- icon -->", asset("icon.svg")
        ),
        *(f"<script>{script}</script>" for script in scripts),
        "</body>\n</html>\n",
    ]
    return Document("\n".join(lines), policy)


def standalone(scene: bytes, name: str = "") -> str:
    """A file that shows one packed scene. `name` is that of the mesh."""
    # As Base64, nothing from the user can end the element that holds it.
    data = {"scene": scene, "name": name.encode(errors="replace")}
    blocks = (
        f'<script type="text/plain" id="embedded-{key}">{b64encode(value).decode()}</script>'
        for key, value in data.items()
    )
    body = asset("standalone.html") + "\n".join(blocks)
    return document(body, scripts=[asset("standalone.js")]).html


def _hashes(sources: Sequence[str]) -> str:
    digests = (b64encode(sha256(source.encode()).digest()).decode() for source in sources)
    return " ".join(f"'sha256-{digest}'" for digest in digests)
