"""Reading what the viewer is given, and what it draws."""

import gzip
import json
from base64 import b64decode

import numpy as np

HOSTILE = "<img src=x onerror=alert(1)>"


def unpack(data):
    """A packed scene, with its arrays flat."""
    raw = gzip.decompress(data)
    start = 8 + int.from_bytes(raw[:8], "little")

    def array(value):
        if "dtype" not in value:
            return value
        assert (start + value["offset"]) % 8 == 0
        return np.frombuffer(raw, value["dtype"], value["length"], start + value["offset"])

    return json.loads(raw[8:start], object_hook=array)


def samples(scene, group):
    """(faces, samples, 3) points that a group of a scene draws."""
    nodes = scene["points"].reshape(-1, 3)[group["cells"].reshape(-1, group["nodes"])]
    return group["weights"].reshape(-1, group["nodes"]) @ nodes


def triangles(scene, layer):
    """(n, 3, 3) corners."""
    found = [samples(scene, g)[:, g["pieces"].reshape(-1, 3)] for g in scene[layer]]
    return np.concatenate([np.zeros((0, 3, 3)), *(own.reshape(-1, 3, 3) for own in found)])


def settle(page):
    page.wait_for_selector("#report:not([hidden]) #stage[aria-busy=false]")


def pixels(page, canvas="canvas"):
    """(height, width, 4) of the picture, or of its overlay, once it is at rest."""
    settle(page)
    height, text = page.evaluate(
        """(id) => {
          const source = document.getElementById(id);
          const copy = new OffscreenCanvas(source.width, source.height);
          const pen = copy.getContext("2d", { willReadFrequently: true });
          pen.drawImage(source, 0, 0);
          const row = (_, y) =>
            String.fromCharCode.apply(null, pen.getImageData(0, y, source.width, 1).data);
          return [source.height, btoa(Array.from({ length: source.height }, row).join(""))];
        }""",
        canvas,
    )
    return np.frombuffer(b64decode(text), np.uint8).reshape(height, -1, 4).astype(int)


def reddish(image):
    return (image[..., 0] > image[..., 2] + 60) & (image[..., 3] > 200)


def bluish(image):
    return (image[..., 2] > image[..., 0] + 20) & (image[..., 3] > 200)


def table(page, selector):
    rows = page.locator(f"{selector} tbody tr").all_inner_texts()
    return [[cell.strip() for cell in row.split("\t")] for row in rows]


def opaque(page):
    """Which pixels the picture covers."""
    return pixels(page)[..., 3] == 255


def box_of(mask):
    """The middle, as (x, y), and the width and height of what a mask covers."""
    places = np.argwhere(mask)[:, ::-1]
    return (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0)


def facts(page):
    """What the card beside a close-up lists."""
    names, values = (page.locator(f"#closeup {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(names, (" ".join(value.split()) for value in values), strict=True))


def record_labels(page):
    """From the next page on, `labels(page)` gives the words written over the picture."""
    page.add_init_script(
        """const pen = CanvasRenderingContext2D.prototype, { reset, fillText } = pen;
        pen.reset = function () { window.written = []; reset.call(this); };
        pen.fillText = function (...all) { written.push(all[0]); fillText.apply(this, all); };"""
    )


def labels(page):
    settle(page)
    return set(page.evaluate("written")) - set("xyz")


def go_to(page, id):
    page.fill("#element-id", str(id))
    page.press("#element-id", "Enter")


def reset_graphics(page):
    page.evaluate(
        """() => new Promise((done) => {
          const canvas = document.getElementById("canvas");
          const driver = canvas.getContext("webgl2").getExtension("WEBGL_lose_context");
          const restore = () => driver.restoreContext();
          canvas.addEventListener("webglcontextlost", () => setTimeout(restore));
          canvas.addEventListener("webglcontextrestored", () => done());
          driver.loseContext();
        })"""
    )
