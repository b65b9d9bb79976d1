"use strict";
// The picture: what is drawn, in which order, and where the camera flies.

const FLIGHT_MILLISECONDS = 650;
// More would hide the mesh.
const MOST_RINGS = 100;

class Stage {
  camera = new Camera();
  meshes = { skin: [], whole: [], closeup: [] };
  options = { seeThrough: false, context: false, net: true };
  marks = [];
  rings = [];

  /** `picked` gets the index of a clicked element among those drawn, or -1. */
  constructor(picked) {
    this.canvas = byId("canvas");
    this.overlay = new Overlay(byId("overlay"), this.camera);
    this.startRenderer();
    this.canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    this.canvas.addEventListener("webglcontextrestored", () => {
      this.meshes = { skin: [], whole: [], closeup: [] };
      this.startRenderer();
      this.uploadScene();
      this.uploadCloseup();
      this.renderer.setElements(this.elements);
      this.redraw();
    });
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
    attachControls(byId("stage"), this.camera, {
      planar: () => this.scene.planar,
      moved: () => {
        this.flight = null;
        this.redraw();
      },
      clicked: (x, y) => this.closeup || picked(this.pick(x, y)),
    });
  }

  startRenderer() {
    const gl = this.canvas.getContext("webgl2", { preserveDrawingBuffer: true });
    this.renderer = gl && new Renderer(gl);
    byId("no-webgl").hidden = Boolean(gl);
  }

  load(scene, keepView) {
    if (!keepView) this.frame = frameOf(scene.points);
    Object.assign(this, { scene, points: this.frame(scene.points), closeup: null, flight: null });
    this.places = elementPlaces(scene.whole, this.points);
    this.uploadScene();
    this.matchCanvasSize();
    if (!keepView) this.camera.pose = this.overview();
  }

  replace(layer, meshes) {
    this.renderer?.release(this.meshes[layer]);
    this.meshes[layer] = this.renderer ? meshes.map((mesh) => this.renderer.upload(mesh)) : [];
  }

  uploadScene() {
    for (const layer of ["skin", "whole"]) {
      this.replace(
        layer,
        this.scene[layer].map((group) => tessellate(group, this.points)),
      );
    }
  }

  uploadCloseup() {
    const own = this.closeup;
    this.replace("closeup", own ? tessellateCloseup(own.type, own.nodes, own.jacobian) : []);
  }

  /** Gives each drawn element `colourOf(index)`; those that are `marked` stand out. */
  paint(colourOf, marked) {
    this.elements = new Uint8Array(4 * this.scene.status.length);
    this.marks = [];
    for (let index = 0; index < this.scene.status.length; index++) {
      const [colour, place] = [colourOf(index), this.places.get(index)];
      this.elements.set(colour, 4 * index);
      if (!marked(index)) continue;
      this.elements[4 * index + 3] = place ? ROLE.whole : ROLE.marked;
      if (place) this.marks.push({ ...place, colour, index });
    }
    this.renderer?.setElements(this.elements);
    this.redraw();
  }

  overview() {
    return this.camera.framing(this.points, this.scene.planar ? FROM_ABOVE : OBLIQUE, 0.9);
  }

  /** Flies to one of the scene's close-ups, or with null back to the whole mesh. */
  focus(element) {
    this.closeup = element && {
      type: this.scene.closeups.types[element.type],
      nodes: this.frame(element.nodes),
      control: this.frame(element.control),
      witness:
        element.defect?.witness && this.frame([...element.defect.witness.point, 0].slice(0, 3)),
      jacobian: element.jacobian,
      least: Math.min(...element.jacobian, -1e-30),
    };
    this.uploadCloseup();
    const to = element
      ? this.camera.framing(this.closeup.control, this.anglesFor(element), 0.74)
      : this.overview();
    const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.flight = {
      from: this.camera.pose,
      to,
      end: performance.now() + (still ? 0 : FLIGHT_MILLISECONDS),
    };
    this.redraw();
  }

  /** Looks at the element's broad side, from the side of its witness. */
  anglesFor({ facing }) {
    if (this.scene.planar) return FROM_ABOVE;
    const { nodes, witness } = this.closeup;
    const heights = Array.from({ length: nodes.length / 3 }, (_, i) =>
      dot(pointAt(nodes, i), facing),
    );
    const sign = witness && dot(witness, facing) < total(heights) / heights.length ? -1 : 1;
    const [x, y, z] = facing.map((value) => sign * value);
    const [tilt, pitch] = [this.scene.dimension === 3 ? 0.3 : 0, Math.asin(clamp(z, -1, 1))];
    return { yaw: Math.atan2(y, x) + tilt, pitch: pitch + (pitch > 0.8 ? -tilt : tilt) };
  }

  matchCanvasSize() {
    const { clientWidth, clientHeight } = this.canvas;
    Object.assign(this.camera, { width: clientWidth || 1, height: clientHeight || 1 });
    const [width, height] = [this.camera.width, this.camera.height].map((size) =>
      Math.round(size * devicePixelRatio),
    );
    for (const canvas of [this.canvas, byId("overlay")]) {
      if (canvas.width !== width || canvas.height !== height)
        Object.assign(canvas, { width, height });
    }
  }

  redraw() {
    if (this.pending || !this.scene) return;
    byId("stage").ariaBusy = "true";
    this.pending = requestAnimationFrame(() => {
      this.pending = 0;
      this.advanceFlight();
      this.draw();
      byId("stage").ariaBusy = "false";
      if (this.flight) this.redraw();
    });
  }

  advanceFlight() {
    if (!this.flight) return;
    const { from, to, end } = this.flight;
    const left = (end - performance.now()) / FLIGHT_MILLISECONDS;
    this.camera.pose = left > 0 ? poseBetween(from, to, 1 - left) : to;
    if (left <= 0) this.flight = null;
  }

  draw() {
    if (!this.renderer) return;
    this.matchCanvasSize();
    this.renderer.begin(this.camera);
    this.overlay.begin();
    if (this.closeup) {
      if (this.flight || this.options.context) {
        this.drawHaze(Object.values(ROLE));
        if (!this.scene.planar) this.drawVeil(Object.values(ROLE));
      }
      this.drawCloseup();
      this.overlay.closeup(this.closeup, this.options.net);
    } else {
      this.drawMesh();
      this.overlay.dots(this.marks);
      this.rings = this.overlay.rings(this.marks.length > MOST_RINGS ? [] : this.marks);
    }
    this.overlay.axes();
  }

  pass(layer, options) {
    const { planar, limits } = this.scene;
    const edges = layer === "skin" && limits.simplified ? 0 : (options.edges ?? 1);
    const depth = 2 + Math.hypot(...this.camera.pose.target);
    this.renderer.pass(this.meshes[layer], {
      flat: planar,
      lit: planar ? 0 : 1,
      depth,
      ...options,
      edges,
    });
  }

  drawMesh(paint = PAINT.element) {
    const ghostly = this.options.seeThrough && paint === PAINT.element;
    const solid = this.options.seeThrough ? [ROLE.marked] : [ROLE.plain, ROLE.marked];
    if (ghostly) this.drawHaze([ROLE.plain]);
    this.pass("skin", { paint, roles: solid });
    this.pass("whole", { paint, roles: [ROLE.whole] });
    if (ghostly && !this.scene.planar) this.drawVeil([ROLE.plain]);
  }

  /** Every layer of a clear skin, which goes behind what stands out. */
  drawHaze(roles) {
    this.pass("skin", {
      roles,
      opacity: 0.17,
      edges: this.scene.planar ? 1 : 0,
      writesDepth: false,
    });
  }

  /** The nearest layer of a clear skin, with its edges. */
  drawVeil(roles) {
    this.pass("skin", { roles, writesColour: false });
    this.pass("skin", { roles, opacity: 0.07 });
  }

  drawCloseup() {
    const { control, least } = this.closeup;
    const [low, high] = bounds(control);
    const depth =
      2 * (Math.hypot(...minus(high, low)) + Math.hypot(...minus(low, this.camera.pose.target)));
    const style = {
      paint: PAINT.jacobian,
      leastJacobian: least,
      depth,
      edges: 0,
      lit: this.scene.planar ? 0 : 0.6,
    };
    this.renderer.clearDepth();
    this.pass("closeup", style);
    // A fold lies under the rest of its element, so it is drawn once more on top.
    this.renderer.clearDepth();
    this.pass("closeup", { ...style, side: -1, opacity: this.scene.dimension === 3 ? 0.9 : 1 });
  }

  pick(x, y) {
    if (!this.renderer) return -1;
    const ring = this.rings.find(({ at }) => Math.hypot(at[0] - x, at[1] - y) <= RING_RADIUS + 2);
    if (ring) return ring.index;
    const index = (passes) =>
      this.renderer.pick(x, y, () => {
        this.renderer.begin(this.camera);
        passes();
      });
    const marked = index(() => this.drawMesh(PAINT.index));
    return marked >= 0 ? marked : index(() => this.pass("skin", { paint: PAINT.index }));
  }
}
