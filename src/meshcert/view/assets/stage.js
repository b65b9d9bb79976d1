"use strict";
// The picture: what is drawn, in which order, and where the camera flies.

const FLIGHT_MILLISECONDS = 650;
// More would hide the mesh.
const MOST_RINGS = 100;
// The subject is shown even where its group or its side of the plane is not.
const EVERY_ROLE = [...Object.values(ROLE), HIDDEN];

class Stage {
  camera = new Camera();
  meshes = {};
  options = { seeThrough: false, context: true, net: true, moves: true };
  marks = [];
  rings = [];
  pins = [];
  placedPins = [];

  /** `picked` gets a clicked pin's `subject`, or the `index` of a drawn element, or of -1. */
  constructor(picked) {
    this.canvas = byId("canvas");
    this.overlay = new Overlay(byId("overlay"), this.camera);
    this.startRenderer();
    this.canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    this.canvas.addEventListener("webglcontextrestored", () => {
      this.meshes = {};
      this.startRenderer();
      if (!this.scene) return;
      this.uploadScene();
      this.uploadCut();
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

  /** `moves` are those of the repair that this mesh went into, or came out of. */
  load(scene, keepView, moves) {
    if (!keepView) this.frame = frameOf(scene.points);
    Object.assign(this, { scene, points: this.frame(scene.points), closeup: null, flight: null });
    this.places = elementPlaces(scene.whole, this.points);
    const ends = moves ? [moves.from, moves.to].map(this.frame) : [[]];
    this.moves = Array.from({ length: ends[0].length / 3 }, (_, i) =>
      ends.map((points) => pointAt(points, i)),
    );
    this.uploadScene();
    this.matchCanvasSize();
    if (!keepView) this.camera.pose = this.overview();
  }

  replace(layer, meshes) {
    this.renderer?.release(this.meshes[layer] ?? []);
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

  /** The faces that hidden elements have laid bare. */
  uploadCut() {
    this.cut = this.shown ? exposedFaces(this.scene.inner, this.shown) : [];
    this.replace(
      "cut",
      this.cut.map((group) => tessellate(group, this.points)),
    );
  }

  uploadCloseup() {
    const { element, members = [], around = [], faces = [] } = this.closeup ?? {};
    const meshes = ({ tables, nodes }) => tables.faces.map((face) => tessellate(face, nodes));
    const own = element ? tessellateCloseup(element.tables, element.nodes, element.jacobian) : [];
    this.replace("closeup", own);
    this.replace("around", around.flatMap(meshes));
    this.replace(
      "faces",
      faces.map((group) => tessellate(group, this.points)),
    );
    TINTS.forEach((_, tint) =>
      this.replace(
        `tint ${tint}`,
        members.filter((_, i) => i % TINTS.length === tint).flatMap(meshes),
      ),
    );
  }

  /**
   * Gives each drawn element `colourOf(index)`; those that are `marked` stand out.
   * shown: which elements to draw, or null for all. pins: [{ point, name, colour, subject }].
   */
  paint({ colourOf, marked, shown, pins }) {
    this.elements = new Uint8Array(4 * this.scene.status.length);
    this.marks = [];
    for (let index = 0; index < this.scene.status.length; index++) {
      const [colour, place] = [colourOf(index), this.places.get(index)];
      this.elements.set(colour, 4 * index);
      if (shown && !shown(index)) this.elements[4 * index + 3] = HIDDEN;
      else if (marked(index)) {
        this.elements[4 * index + 3] = place ? ROLE.whole : ROLE.marked;
        if (place) this.marks.push({ ...place, colour, index });
      }
    }
    this.shown = shown;
    this.pins = pins.map((pin) => ({ ...pin, point: this.frame(pin.point) }));
    this.uploadCut();
    this.renderer?.setElements(this.elements);
    this.redraw();
  }

  /** How many of the elements that stand out have a face in the picture. */
  countMarked() {
    const groups = [...this.scene.skin, ...this.cut];
    const found = new Set(this.marks.map(({ index }) => index));
    for (const { owners } of groups)
      for (const owner of owners) if (this.elements[4 * owner + 3] === ROLE.marked) found.add(owner);
    return found.size;
  }

  overview() {
    const { normal } = this.scene;
    return this.camera.framing(this.points, normal ? anglesAlong(normal) : OBLIQUE, 0.9);
  }

  /** Flies to a subject, or with null back to the whole mesh. `stay` leaves the camera alone. */
  focus(subject, stay) {
    this.closeup = subject && this.framed(subject);
    this.uploadCloseup();
    this.redraw();
    if (stay) return;
    const to = subject ? this.poseFor(this.closeup) : this.overview();
    const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.flight = {
      from: this.camera.pose,
      to,
      end: performance.now() + (still ? 0 : FLIGHT_MILLISECONDS),
    };
  }

  /** The subject in the frame of the picture, with all its points as `extent`. */
  framed(subject) {
    const placed = (shape) => ({ ...shape, nodes: this.frame(shape.nodes) });
    const element = subject.element && {
      ...placed(subject.element),
      control: this.frame(subject.element.control),
    };
    const [members, around] = [subject.members.map(placed), subject.around.map(placed)];
    const nodes = subject.nodes.map(({ id, point }) => ({ id, point: this.frame(point) }));
    const faces = subject.index === undefined ? [] : facesOf(this.scene, subject.index);
    const point = subject.point ?? element?.defect?.witness?.point;
    const own = [
      ...(element ? [element.nodes] : []),
      ...members.map((shape) => shape.nodes),
      ...nodes.map((node) => node.point),
      ...faces.flatMap(({ cells }) => cells.map((node) => pointAt(this.points, node))),
    ].flatMap((points) => [...points]);
    const known = new Set(Array.from(own, (_, i) => i % 3 || own.slice(i, i + 3).join()));
    return {
      element,
      members,
      around,
      nodes,
      faces,
      point: point && this.frame([...point, 0].slice(0, 3)),
      extent: [...own, ...(element?.control ?? [])],
      moves: this.moves.filter((ends) => ends.some((end) => known.has(end.join()))),
    };
  }

  poseFor({ element, extent, around, point }) {
    const { normal, dimension } = this.scene;
    const [low, high] = bounds(extent);
    // A lone node has no size to go by.
    if (!dot(minus(high, low), minus(high, low)) && !element)
      return { ...this.overview(), target: low };
    const share = around.length && this.options.context ? 0.6 : 0.74;
    if (normal || !element)
      return this.camera.framing(extent, normal ? anglesAlong(normal) : OBLIQUE, share);
    // The element's broad side, from the side of its witness.
    const behind = point && dot(minus(point, middleOf(element.nodes)), element.facing) < 0;
    const { yaw, pitch } = anglesAlong(element.facing.map((x) => (behind ? -x : x)));
    const tilt = dimension === 3 ? 0.3 : 0;
    const angles = { yaw: yaw + tilt, pitch: pitch + (pitch > 0.8 ? -tilt : tilt) };
    return this.camera.framing(extent, angles, share);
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
      // The skin of a solid is far from most of its elements, and would pass for their neighbours.
      const { context } = this.options;
      if (this.flight || (context && (this.scene.dimension < 3 || this.closeup.faces.length))) {
        this.drawHaze(Object.values(ROLE));
        if (!this.scene.planar) this.drawVeil(Object.values(ROLE));
      }
      this.drawCloseup();
      this.overlay.closeup(this.closeup, this.options);
    } else {
      this.drawMesh();
      this.overlay.dots(this.marks);
      this.rings = this.overlay.rings(this.marks.length > MOST_RINGS ? [] : this.marks);
      this.placedPins = this.overlay.pins(this.pins);
    }
    if (this.options.moves) this.overlay.moves((this.closeup ?? this).moves);
    this.overlay.axes();
  }

  pass(layer, options) {
    const { planar, limits } = this.scene;
    const edges = layer === "skin" && limits.simplified ? 0 : (options.edges ?? 1);
    const depth = 2 + Math.hypot(...this.camera.pose.target);
    const meshes = [...this.meshes[layer], ...(layer === "skin" ? this.meshes.cut : [])];
    this.renderer.pass(meshes, {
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
    const { element, extent, around } = this.closeup;
    const [low, high] = bounds([...extent, ...around.flatMap(({ nodes }) => [...nodes])]);
    const depth =
      2 * (Math.hypot(...minus(high, low)) + Math.hypot(...minus(low, this.camera.pose.target)));
    const style = { roles: EVERY_ROLE, depth, edges: 0, lit: this.scene.planar ? 0 : 0.6 };
    const clear = { ...style, paint: PAINT.tint, writesDepth: false };
    const solid = this.scene.dimension === 3;
    this.renderer.clearDepth();
    if (this.options.context)
      this.pass("around", { ...clear, tint: statusColours()[0], opacity: solid ? 0.13 : 0.25 });
    TINTS.forEach((tint, i) =>
      this.pass(`tint ${i}`, { ...clear, tint, opacity: solid ? 0.2 : 0.35 }),
    );
    this.pass("faces", { ...style, edges: 1 });
    if (!element) return;
    const leastJacobian = Math.min(...element.jacobian, -1e-30);
    const painted = { ...style, paint: PAINT.jacobian, leastJacobian };
    this.pass("closeup", painted);
    // A fold lies under the rest of its element, so it is drawn once more on top.
    this.renderer.clearDepth();
    this.pass("closeup", { ...painted, side: -1, opacity: solid ? 0.9 : 1 });
  }

  pick(x, y) {
    if (!this.renderer) return { index: -1 };
    const within = (reach) => (mark) => Math.hypot(mark.at[0] - x, mark.at[1] - y) <= reach;
    const mark = this.placedPins.find(within(8)) ?? this.rings.find(within(RING_RADIUS + 2));
    if (mark) return mark;
    const index = (passes) =>
      this.renderer.pick(x, y, () => {
        this.renderer.begin(this.camera);
        passes();
      });
    const marked = index(() => this.drawMesh(PAINT.index));
    return { index: marked >= 0 ? marked : index(() => this.pass("skin", { paint: PAINT.index })) };
  }
}
