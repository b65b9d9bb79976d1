"use strict";
// The report: holds what the reader has chosen, and keeps the other parts in step with it.

class Viewer {
  stage = new Stage((what) => this.picked(what));
  histogram = new Histogram(() => this.filter());
  visibility = new Visibility(this.stage.camera, (switched) =>
    switched ? this.filter() : this.paint(),
  );
  colouring = "status";
  subject = null;

  constructor() {
    byId("colour-by").onchange = (event) => this.choose(event.target.value);
    byId("reset").onclick = () => this.select(null);
    for (const [id, option] of [
      ["see-through", "seeThrough"],
      ["context", "context"],
      ["net", "net"],
      ["moves", "moves"],
    ]) {
      byId(id).onchange = (event) => {
        this.stage.options[option] = event.target.checked;
        this.paint();
      };
    }
    for (const list of ["worst", "culprits", "faults"])
      byId(`${list}-title`).onclick = () => showList(list);
    byId("go-to").onsubmit = (event) => {
      event.preventDefault();
      this.goTo(String(BigInt(byId("element-id").value)));
    };
    byId("report").addEventListener(
      "keydown",
      (event) => event.key === "Escape" && this.select(null),
    );
    matchMedia("(prefers-color-scheme: dark)").addEventListener(
      "change",
      () => this.scene && this.paint(),
    );
  }

  /**
   * name: that of the mesh.
   * keepView: leave the camera and the colouring, for another state of the same mesh.
   * withMeasure: from the name of a measure that this scene lacks, to a scene that has it or null.
   * lookUp: from ids to a scene with their close-ups.
   * moves: those of a repair, to be drawn on both its sides.
   */
  show(scene, options) {
    const { name = "", keepView = false, withMeasure = null, moves = scene.moves } = options;
    Object.assign(this, { scene, name, options, moves, subject: null });
    if (!keepView || !this.measureNamed(this.colouring)?.bins) this.colouring = "status";
    byId("report").hidden = false;
    this.fillText();
    byId("colour-by").replaceChildren(
      new Option("Status", "status"),
      ...scene.measures.map((measure) => {
        const absent = !measure.bins && !withMeasure;
        const title = measureTitle(measure) + (absent ? ` (needs --measure ${measure.name})` : "");
        return make("option", { value: measure.name, disabled: absent }, title);
      }),
    );
    this.fillCases();
    this.visibility.load(scene, keepView);
    this.stage.load(scene, keepView, moves);
    this.colourBy(this.colouring);
  }

  /** Another state of the mesh, with the same subject. `related` gives an element's ids there. */
  async showOther(scene, options, related) {
    const source = { scene: this.scene, subject: this.subject };
    const seeThrough = this.stage.options.seeThrough;
    const subject =
      this.subject && (await counterpart(scene, this.subject, related, options.lookUp));
    this.show(scene, { ...options, keepView: true });
    this.stage.options.seeThrough = byId("see-through").checked = seeThrough;
    if (source.subject) this.select(subject && { ...subject, source }, Boolean(subject));
  }

  fillCases() {
    const { scene } = this;
    const [culprits, faults] = [culpritSubjects(scene), faultSubjects(scene)];
    fillCulprits(culprits, (subject) => this.select(subject));
    fillFaults(faults, (subject) => this.select(subject));
    const all = total(scene.faults.filter(({ cases }) => cases.length).map((own) => own.count));
    const listed = faults.length < all ? `${faults.length} of ${count(all)}` : all;
    say(byId("culprits-title"), culprits.length ? `By node: ${culprits.length}` : "");
    say(byId("faults-title"), faults.length ? `Between elements: ${listed}` : "");
    const first = faults.length && (faults[0].fault.severe || scene.passed) && !scene.unproven;
    showList(first ? "faults" : "worst");

    // By the index of a drawn element, its first case. Severe ones come first.
    this.cases = new Map();
    const named = new Set(faults.flatMap(({ numbers }) => numbers));
    const indices = new Map();
    scene.numbers.forEach((number, index) => named.has(number) && indices.set(number, index));
    this.pins = faults.map((subject) => {
      const { fault, nodes, members, numbers, point } = subject;
      const own = numbers.filter((n) => indices.has(n)).map((n) => indices.get(n));
      for (const index of own) if (!this.cases.has(index)) this.cases.set(index, subject);
      const places = nodes.length ? nodes.map((node) => node.point) : members.map((m) => m.nodes);
      return {
        point: point ?? middleOf(places.flatMap((points) => [...points])),
        name: caseName(subject),
        colour: faultColour(fault),
        indices: own,
        subject,
      };
    });
  }

  fillText() {
    const { scene, name } = this;
    document.title = name ? `${name} · meshcert` : "meshcert";
    byId("verdict").textContent = scene.verdict;
    byId("mesh-name").textContent = name;
    byId("provenance").textContent = scene.provenance;
    byId("seal").textContent = scene.passed ? "✓" : "!";
    byId("seal").classList.toggle("passed", scene.passed);
    fillCounts(byId("by-type"), "Type", scene.by_type, scene.statuses);
    fillCounts(byId("by-group"), "Group", scene.by_group, scene.statuses);
    const some = scene.groups > scene.by_group.length;
    byId("groups-title").textContent =
      `By group${some ? `: the worst ${scene.by_group.length} of ${count(scene.groups)}` : ""}`;
    byId("groups").hidden = !scene.groups;
    byId("remarks").replaceChildren(...scene.remarks.map((text) => make("li", {}, text)));
    if (scene.steps.length > 1) fillTimeline(scene.steps);
    byId("notes").hidden = !scene.remarks.length;
    byId("hint").textContent =
      `Drag to ${scene.planar ? "move" : "turn, Shift-drag to move"}, scroll to zoom`;
    byId("element-id").value = "";
  }

  describeLimits() {
    const { scene, moves } = this;
    const { budget, hollow, simplified, straightened, invalid, invalid_drawn: drawn } = scene.limits;
    const cuts = [
      simplified && "the skin is simplified and shows a sample of its elements",
      straightened && "some curved faces are drawn flat",
      drawn < invalid &&
        `only the worst ${count(drawn)} of the ${count(invalid)} faulty elements are drawn whole`,
    ].filter(Boolean);
    const arrows = moves && moves.from.length / 3;
    const sentences = [
      cuts.length &&
        `To stay within ${count(budget)} triangles, ${cuts.join("; ")}. Counts cover the whole mesh.`,
      hollow &&
        this.visibility.clips &&
        "The mesh is too large for its inside to be drawn: the cut shows the worst elements only.",
      moves &&
        arrows < moves.count &&
        `The longest ${count(arrows)} of ${count(moves.count)} moves are drawn.`,
    ];
    say(byId("limits"), sentences.filter(Boolean).join(" "));
  }

  measureNamed(name) {
    return this.scene.measures.find((measure) => measure.name === name);
  }

  async choose(colouring) {
    if (colouring === "status" || this.measureNamed(colouring).bins)
      return this.colourBy(colouring);
    const { scene: before, options } = this;
    byId("busy").textContent = "Computing…";
    const scene = await options.withMeasure(colouring);
    byId("busy").textContent = "";
    if (this.scene !== before || byId("colour-by").value !== colouring) return;
    if (!scene) return this.colourBy(this.colouring);
    this.colouring = colouring;
    this.show(scene, { ...options, keepView: true });
  }

  colourBy(colouring) {
    const { scene } = this;
    this.colouring = byId("colour-by").value = colouring;
    this.measure = this.measureNamed(colouring === "status" ? "jacobian_ratio" : colouring);
    this.histogram.show(this.measure);
    const defects = colouring === "status" ? scene.defects : [];
    const numbers = [...new Set([...defects, ...(this.measure?.worst ?? [])])];
    let title = this.measure?.higher_is_better === null ? "Smallest elements" : "Worst elements";
    if (defects.length && numbers.length < scene.limits.invalid)
      title += `: ${numbers.length} of ${count(scene.limits.invalid)}`;
    byId("worst-title").textContent = numbers.length ? title : "No element to list";
    fillWorst(scene, numbers, this.measure, (subject) => this.select(subject));
    if (colouring !== "status") showList("worst");
    if (this.subject) this.select(null);
    this.filter();
  }

  /** The skin turns clear whenever it could hide what is asked for, unless it is cut open. */
  filter() {
    const { dimension, limits } = this.scene;
    const inside = limits.invalid > 0 || this.cases.size > 0 || Boolean(this.moves);
    const buried = this.colouring === "status" && dimension === 3 && inside;
    const clear = (buried && !this.visibility.clips) || this.histogram.filters;
    this.stage.options.seeThrough = byId("see-through").checked = clear;
    this.paint();
  }

  paint() {
    const { scene, measure, histogram, cases, visibility } = this;
    const byStatus = this.colouring === "status";
    const colours = byStatus ? statusColours() : measureColours(measure);
    const changed = this.stage.options.moves && scene.moves?.changed;
    const statusColour = (index) => {
      if (scene.status[index]) return colours[scene.status[index]];
      if (cases.has(index)) return faultColour(cases.get(index).fault);
      return changed && changed[index] ? MOVED_COLOUR : colours[0];
    };
    const test = histogram.filters && histogram.test;
    const faulty = (index) => scene.status[index] > 0 || cases.has(index);
    const shown = visibility.hides ? visibility.test : null;
    const pinned = ({ indices }) => !shown || !indices.length || indices.some(shown);
    this.stage.paint({
      colourOf: byStatus ? statusColour : (index) => colours[measure.bins[index]],
      marked: test ? (index) => test(measure.bins[index]) : faulty,
      shown,
      pins: byStatus && !test ? this.pins.filter(pinned) : [],
    });
    histogram.describe(test ? this.stage.countMarked() : 0);
    this.describeLimits();
    this.arrange();
  }

  select(subject, stay = false) {
    this.subject = subject;
    this.stage.focus(subject, stay);
    this.arrange();
    if (subject && !stay) byId("stage").scrollIntoView({ block: "nearest" });
  }

  async goTo(id, part) {
    const { scene, options } = this;
    byId("busy").textContent = "Looking…";
    const found = await subjectWithId(scene, id, part, options.lookUp).catch((error) => error);
    byId("busy").textContent = "";
    if (scene !== this.scene) return;
    if (found instanceof Error) return say(byId("tip"), found.message);
    if (found) return this.select(found);
    const where = options.lookUp ? "No checked element has" : "This file draws no element with";
    say(byId("tip"), `${where} the id ${id}.`);
  }

  /** Shows the parts that go with the whole mesh, or those that go with a subject. */
  arrange() {
    const { scene, subject, moves } = this;
    say(byId("tip"), "");
    const shown = {
      distribution: !subject && this.measure,
      "whole-tools": !subject,
      timeline: !subject && scene.steps.length > 1,
      sets: scene.sets.length,
      closeup: subject,
      "context-label": subject && (subject.element || scene.dimension < 3),
      hint: !subject,
      "net-label": subject?.element,
      "moves-label": moves,
    };
    for (const [id, wanted] of Object.entries(shown)) byId(id).hidden = !wanted;
    for (const row of byId("lists").querySelectorAll("tbody tr"))
      row.ariaCurrent = String(row.dataset.key === subject?.key);
    if (subject) fillCard(scene, subject, this.measure, (id, part) => this.goTo(id, part));
    const byStatus = this.colouring === "status";
    const overall = () => (byStatus ? statusLegend(scene) : measureLegend(this.measure));
    const keys = subject ? subjectLegend(subject) : overall();
    if (moves && this.stage.options.moves) {
      if (!subject && byStatus && scene.moves) keys.push(key("", "reshaped", MOVED_COLOUR));
      keys.push(key("move", "a node's move"));
    }
    byId("legend").replaceChildren(...keys);
  }

  picked({ index, subject }) {
    const { scene, measure } = this;
    if (index < 0) return say(byId("tip"), "");
    const element = scene.closeups.elements[scene.numbers[index]];
    if (element?.defect) return this.select(elementSubject(scene, element));
    if (subject || this.cases.has(index)) return this.select(subject ?? this.cases.get(index));
    byId("element-id").value = scene.ids[index];
    const facts = [`Element ${scene.ids[index]}`, scene.statuses[scene.status[index]]];
    const bin = measure?.bins[index] ?? UNDEFINED_BIN;
    if (bin !== UNDEFINED_BIN) {
      facts.push(
        `${measureTitle(measure)} ${figure(measure.edges[bin], 4)} to ${figure(measure.edges[bin + 1], 4)}`,
      );
    }
    say(byId("tip"), facts.join(" · "));
  }
}
