"use strict";
// An orthographic camera with z up. It works in doubles, in the frame of geometry.js.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const minus = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const FROM_ABOVE = { yaw: -Math.PI / 2, pitch: Math.PI / 2 };
const OBLIQUE = { yaw: -0.95, pitch: 0.5 };

/** The angles from which this direction points at the eye. */
function anglesAlong([x, y, z]) {
  if (Math.hypot(x, y) < 1e-9) return { ...FROM_ABOVE, pitch: Math.sign(z) * FROM_ABOVE.pitch };
  return { yaw: Math.atan2(y, x), pitch: Math.asin(clamp(z, -1, 1)) };
}

/** Right, up, and towards the eye. */
function viewAxes({ yaw, pitch }) {
  const [cy, sy, cp, sp] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
  return [
    [-sy, cy, 0],
    [-sp * cy, -sp * sy, cp],
    [cp * cy, cp * sy, sp],
  ];
}

class Camera {
  /** `radius` is half the height of what is seen; `width` and `height` are in CSS pixels. */
  pose = { target: [0, 0, 0], radius: 1, ...OBLIQUE };
  width = 1;
  height = 1;

  get pixel() {
    return (2 * this.pose.radius) / this.height;
  }

  project(point) {
    const [right, up] = viewAxes(this.pose);
    const offset = minus(point, this.pose.target);
    return [
      this.width / 2 + dot(offset, right) / this.pixel,
      this.height / 2 - dot(offset, up) / this.pixel,
    ];
  }

  /** The pose from these angles in which the points fill `share` of the view. */
  framing(points, angles, share) {
    if (!points.length) return { target: [0, 0, 0], radius: 1, ...angles };
    const axes = viewAxes(angles);
    const [low, high] = bounds(points, axes);
    const target = [0, 1, 2].map((i) =>
      total(axes.map((axis, k) => (axis[i] * (low[k] + high[k])) / 2)),
    );
    const span = Math.max(high[1] - low[1], ((high[0] - low[0]) * this.height) / this.width);
    return { target, radius: Math.max(span / 2 / share, 1e-13), ...angles };
  }

  orbit(dx, dy) {
    this.pose.yaw -= dx * 0.008;
    this.pose.pitch = clamp(this.pose.pitch + dy * 0.008, -Math.PI / 2, Math.PI / 2);
  }

  pan(dx, dy) {
    const [right, up] = viewAxes(this.pose);
    this.pose.target = this.pose.target.map(
      (x, i) => x + (dy * up[i] - dx * right[i]) * this.pixel,
    );
  }

  /** Keeps the point under (x, y) where it is. */
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const [dx, dy] = [x - this.width / 2, y - this.height / 2];
    this.pan(-dx, -dy);
    this.pose.radius = clamp(this.pose.radius / factor, 1e-13, 50);
    this.pan(dx, dy);
  }
}

/** A pose on the way. The target keeps pace with the zoom, so the goal never leaves the view. */
function poseBetween(from, to, fraction) {
  const t = fraction * fraction * (3 - 2 * fraction);
  const radius = from.radius * (to.radius / from.radius) ** t;
  const zooms = Math.abs(Math.log(to.radius / from.radius)) > 0.1;
  const way = zooms ? (radius - from.radius) / (to.radius - from.radius) : t;
  const turn = Math.atan2(Math.sin(to.yaw - from.yaw), Math.cos(to.yaw - from.yaw));
  return {
    target: from.target.map((x, i) => x + (to.target[i] - x) * way),
    radius,
    yaw: from.yaw + turn * t,
    pitch: from.pitch + (to.pitch - from.pitch) * t,
  };
}
