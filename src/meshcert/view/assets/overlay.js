"use strict";
// Flat marks over the picture: rings, nodes, the control net, the witness and the axes.

const RING_RADIUS = 11;

class Overlay {
  constructor(canvas, camera) {
    this.pen = canvas.getContext("2d");
    this.camera = camera;
  }

  begin() {
    this.colours = Object.fromEntries(
      ["text", "muted", "stage", "good", "bad"].map((name) => [name, themed(`--${name}`)]),
    );
    this.pen.reset();
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.pen, {
      font: `12px ${getComputedStyle(document.body).fontFamily}`,
      lineJoin: "round",
      textAlign: "center",
      textBaseline: "middle",
    });
  }

  shape(trace, { fill, stroke, width = 1, dash = [] }) {
    const pen = this.pen;
    pen.beginPath();
    trace(pen);
    pen.setLineDash(dash);
    Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
    if (fill) pen.fill();
    if (stroke) pen.stroke();
  }

  circle([x, y], radius, style) {
    this.shape((pen) => pen.arc(x, y, radius, 0, 2 * Math.PI), style);
  }

  line(from, to, style) {
    this.shape((pen) => (pen.moveTo(...from), pen.lineTo(...to)), style);
  }

  label(text, [x, y], colour) {
    this.pen.setLineDash([]);
    Object.assign(this.pen, { strokeStyle: this.colours.stage, lineWidth: 4, fillStyle: colour });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }

  /** Rings the elements that are too small or too thin to notice, and returns where the rings are. */
  rings(marks) {
    const drawn = [];
    for (const { centre, reach, width, colour, index } of marks) {
      const at = this.camera.project(centre);
      const crowded = drawn.some(
        (ring) => Math.hypot(ring.at[0] - at[0], ring.at[1] - at[1]) < 1.5 * RING_RADIUS,
      );
      if (
        crowded ||
        (reach / this.camera.pixel > 1.5 * RING_RADIUS && width / this.camera.pixel > 4)
      )
        continue;
      this.circle(at, RING_RADIUS, { stroke: this.colours.stage, width: 3.5 });
      this.circle(at, RING_RADIUS, { stroke: css(colour), width: 2 });
      drawn.push({ at, index });
    }
    return drawn;
  }

  /** Stands in for the elements that are narrower than a pixel. */
  dots(marks) {
    const size = marks.length > 2000 ? 1.5 : 3;
    for (const { centre, width, colour } of marks) {
      if (width > this.camera.pixel) continue;
      const [x, y] = this.camera.project(centre);
      this.pen.fillStyle = css(colour);
      this.pen.fillRect(x - size / 2, y - size / 2, size, size);
    }
  }

  closeup({ nodes, control, witness, type }, withNet) {
    const { text, stage, good, bad } = this.colours;
    const onScreen = (points) =>
      Array.from({ length: points.length / 3 }, (_, i) => this.camera.project(pointAt(points, i)));
    for (const curve of outline(type.edges, nodes)) {
      this.shape((pen) => onScreen(curve).forEach((at) => pen.lineTo(...at)), {
        stroke: text,
        width: 1.1,
      });
    }
    if (withNet) {
      const net = onScreen(control);
      for (let i = 0; i < type.net.length; i += 2) {
        this.line(net[type.net[i]], net[type.net[i + 1]], { stroke: good, dash: [4, 3] });
      }
      for (const [x, y] of net)
        this.shape((pen) => pen.rect(x - 3.5, y - 3.5, 7, 7), {
          fill: stage,
          stroke: good,
          width: 1.5,
        });
    }
    const places = onScreen(nodes);
    const middle = [0, 1].map((k) => total(places.map((at) => at[k])) / places.length);
    const outwards = (at, by) => {
      const angle = Math.atan2(at[1] - middle[1], at[0] - middle[0]);
      return [at[0] + by * Math.cos(angle), at[1] + by * Math.sin(angle)];
    };
    places.forEach((at) => this.circle(at, 3.8, { fill: text, stroke: stage }));
    places
      .slice(0, type.vertices)
      .forEach((at, vertex) => this.label(String(vertex), outwards(at, 20), text));
    if (witness) {
      const at = this.camera.project(witness);
      this.circle(at, 9, { stroke: stage, width: 6 });
      this.circle(at, 9, { stroke: bad, width: 3 });
    }
  }

  axes() {
    const origin = [40, this.camera.height - 40];
    const [right, up] = viewAxes(this.camera.pose);
    [..."xyz"].forEach((name, k) => {
      if (Math.hypot(right[k], up[k]) < 0.1) return;
      const end = (length) => [origin[0] + length * right[k], origin[1] - length * up[k]];
      this.line(origin, end(22), { stroke: this.colours.muted, width: 1.2 });
      this.label(name, end(30), this.colours.muted);
    });
  }
}
