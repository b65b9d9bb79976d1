"use strict";
// Which elements are shown: the boxes of the groups, and the clipping plane.

class Visibility {
  axis = byId("clip-axis");
  slider = byId("clip-at");
  hiddenKinds = new Set();
  /** What the reader did to the groups, to be done again on another state of the mesh. */
  steps = [];

  /** `changed` gets whether the plane has just been turned on or off. */
  constructor(camera, changed) {
    this.changed = changed;
    this.axis.onchange = () => {
      this.slider.value = this.slider.max / 2;
      // The half that is kept is the far one, so the cut faces the reader.
      this.keepsHigh = viewAxes(camera.pose)[2][this.axis.value] < 0;
      this.placePlane();
      changed(true);
    };
    this.slider.oninput = () => (this.placePlane(), changed(false));
    byId("clip-flip").onclick = () => {
      this.keepsHigh = !this.keepsHigh;
      this.describePlane();
      changed(false);
    };
    byId("all-sets").onclick = () => this.apply([]);
    addEventListener("pointerdown", ({ target }) => {
      if (!byId("sets").contains(target)) byId("sets").open = false;
    });
  }

  get clips() {
    return this.axis.value !== "";
  }

  get hides() {
    return this.clips || this.hiddenKinds.size > 0;
  }

  /** Whether to show the element with an index. Elements are kept whole, by their centres. */
  get test() {
    const { kinds, centres, points, half_width: half } = this.scene;
    const [axis, sign] = [Number(this.axis.value), this.keepsHigh ? -1 : 1];
    const [clips, limit] = [this.clips, (this.plane - points[axis]) / half / 2];
    return (index) =>
      !this.hiddenKinds.has(kinds[index]) &&
      !(clips && sign * (centres[3 * index + axis] - limit) > 1e-7);
  }

  load(scene, keepView) {
    Object.assign(this, { scene, sorted: [] });
    if (!keepView) {
      this.steps = [];
      this.axis.value = "";
    }
    this.boxes = scene.sets.map((set) =>
      make("input", {
        type: "checkbox",
        onchange: ({ target }) => this.apply([...this.steps, { set, shown: target.checked }]),
      }),
    );
    const rows = scene.sets.map((set, i) => {
      const name = set.part ? `part ${set.name}` : set.name;
      const onclick = () => this.apply([{ shown: false }, { set, shown: true }]);
      return make(
        "li",
        {},
        make("label", {}, this.boxes[i], make("bdi", {}, name)),
        make("button", { type: "button", onclick, ariaLabel: `Show only ${name}` }, "Only"),
      );
    });
    byId("set-list").replaceChildren(...rows);
    if (scene.planar) this.axis.value = "";
    byId("clip").hidden = Boolean(scene.planar) || !scene.status.length;
    this.replay();
    this.describePlane();
  }

  apply(steps) {
    this.steps = steps;
    this.replay();
    this.changed(false);
  }

  replay() {
    const { sets, kinds } = this.scene;
    this.hiddenKinds = new Set();
    for (const { set, shown } of this.steps) {
      const same = set && sets.find(({ name, part }) => name === set.name && part === set.part);
      for (const kind of set ? (same?.kinds ?? []) : kinds)
        this.hiddenKinds[shown ? "delete" : "add"](kind);
    }
    sets.forEach((set, i) => {
      const hidden = set.kinds.filter((kind) => this.hiddenKinds.has(kind)).length;
      this.boxes[i].checked = !hidden;
      this.boxes[i].indeterminate = hidden > 0 && hidden < set.kinds.length;
    });
    byId("sets").classList.toggle("hides", this.hiddenKinds.size > 0);
  }

  /** The slider counts elements, so it is as fine as the mesh is, wherever that is. */
  placePlane() {
    const { centres, points, half_width: half } = this.scene;
    const axis = Number(this.axis.value);
    const sorted = (this.sorted[axis] ??= centres.filter((_, i) => i % 3 === axis).sort());
    const at = Math.floor((this.slider.valueAsNumber / this.slider.max) * (sorted.length - 1));
    this.plane = points[axis] + 2 * half * sorted[at];
    this.describePlane();
  }

  describePlane() {
    byId("clip-plane").hidden = !this.clips;
    if (!this.clips) return;
    const side = this.keepsHigh ? "≥" : "≤";
    const text = `${"xyz"[this.axis.value]} ${side} ${figure(this.plane, 4)}`;
    byId("clip-text").textContent = this.slider.ariaValueText = text;
  }
}
