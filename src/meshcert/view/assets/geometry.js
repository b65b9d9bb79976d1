"use strict";
// From the nodes of curved faces to triangles.

const WORLD_AXES = [
  [1, 0, 0],
  [0, 1, 0],
  [0, 0, 1],
];
const pointAt = (points, index) => points.subarray(3 * index, 3 * index + 3);

/** The least and the greatest coordinate along each axis. */
function bounds(points, axes = WORLD_AXES) {
  const low = [Infinity, Infinity, Infinity];
  const high = low.map((x) => -x);
  for (let at = 0; at < points.length; at += 3) {
    for (let k = 0; k < 3; k++) {
      const along =
        points[at] * axes[k][0] + points[at + 1] * axes[k][1] + points[at + 2] * axes[k][2];
      low[k] = Math.min(low[k], along);
      high[k] = Math.max(high[k], along);
    }
  }
  return [low, high];
}

/** A function that moves and scales points as it takes these into the cube from -1 to 1. */
function frameOf(points) {
  const [low, high] = bounds(points.length ? points : [0, 0, 0]);
  const centre = low.map((x, k) => x / 2 + high[k] / 2);
  const scale = Math.max(...minus(high, centre)) || 1;
  return (given) => Float64Array.from(given).map((x, i) => (x - centre[i % 3]) / scale);
}

/**
 * Vertex arrays for a group of faces. A position is two floats, `high` + `low`, so that a thin
 * element in a wide domain keeps its shape at any zoom.
 */
function tessellate(group, points) {
  const { nodes, weights, pieces, cells } = group;
  const [samples, faces] = [weights.length / nodes, cells.length / nodes];
  const high = new Float32Array(3 * samples * faces);
  const low = new Float32Array(high.length);
  const normal = new Float32Array(high.length);
  const border = new Float32Array(4 * samples * faces);
  const owner = new Float32Array(samples * faces);
  const indices = new Uint32Array(pieces.length * faces);
  const offsets = new Float64Array(3 * samples);
  for (let face = 0; face < faces; face++) {
    const [first, origin] = [face * samples, 3 * cells[face * nodes]];
    for (let i = 0; i < offsets.length; i++) {
      const [axis, row] = [i % 3, Math.floor(i / 3) * nodes];
      let offset = 0;
      for (let node = 1; node < nodes; node++) {
        offset +=
          weights[row + node] *
          (points[3 * cells[face * nodes + node] + axis] - points[origin + axis]);
      }
      offsets[i] = offset;
      high[3 * first + i] = points[origin + axis] + offset;
      low[3 * first + i] = points[origin + axis] + offset - high[3 * first + i];
    }
    if (!group.lines) addNormals(normal, 3 * first, offsets, pieces);
    border.set(group.border, 4 * first);
    owner.fill(group.owners ? group.owners[face] : 0, first, first + samples);
    for (let i = 0; i < pieces.length; i++) indices[face * pieces.length + i] = first + pieces[i];
  }
  return { attributes: { high, low, normal, border, owner }, indices, lines: group.lines };
}

function addNormals(normals, start, x, triangles) {
  for (let t = 0; t < triangles.length; t += 3) {
    const a = 3 * triangles[t],
      b = 3 * triangles[t + 1],
      c = 3 * triangles[t + 2];
    const ux = x[b] - x[a],
      uy = x[b + 1] - x[a + 1],
      uz = x[b + 2] - x[a + 2];
    const vx = x[c] - x[a],
      vy = x[c + 1] - x[a + 1],
      vz = x[c + 2] - x[a + 2];
    const nx = uy * vz - uz * vy,
      ny = uz * vx - ux * vz,
      nz = ux * vy - uy * vx;
    const length = Math.sqrt(nx * nx + ny * ny + nz * nz) || 1;
    for (let corner = t; corner < t + 3; corner++) {
      const at = start + 3 * triangles[corner];
      normals[at] += nx / length;
      normals[at + 1] += ny / length;
      normals[at + 2] += nz / length;
    }
  }
}

/** The faces of a group for which `ownerOf(face)` gives an element, and not -1. */
function someFaces(group, ownerOf) {
  const { cells, nodes } = group;
  const [kept, owners] = [[], []];
  for (let face = 0; face < cells.length / nodes; face++) {
    const owner = ownerOf(face);
    if (owner < 0) continue;
    kept.push(...cells.subarray(face * nodes, (face + 1) * nodes));
    owners.push(owner);
  }
  return { ...group, cells: kept, owners };
}

/** The inner faces that have a shown element on one side only. */
function exposedFaces(inner, shown) {
  return inner.map((group) =>
    someFaces(group, (face) => {
      const [one, other] = [group.sides[2 * face], group.sides[2 * face + 1]];
      return shown(one) === shown(other) ? -1 : shown(one) ? one : other;
    }),
  );
}

/** What a scene draws of one element. */
function facesOf({ skin, whole, inner }, index) {
  const own = (group) => someFaces(group, (face) => (group.owners[face] === index ? index : -1));
  if (whole.some(({ owners }) => owners.includes(index))) return whole.map(own);
  return [...skin.map(own), ...exposedFaces(inner, (other) => other === index)];
}

function middleOf(points) {
  const sums = [0, 0, 0];
  points.forEach((x, i) => (sums[i % 3] += x));
  return sums.map((sum) => (3 * sum) / points.length);
}

/** The faces of one element, with J at each vertex. */
function tessellateCloseup(type, nodes, jacobian) {
  let first = 0;
  return type.faces.map((face) => {
    const mesh = tessellate(face, nodes);
    mesh.attributes.jacobian = jacobian.subarray(first, (first += mesh.attributes.owner.length));
    return mesh;
  });
}

/** Points along each edge of one element. */
function outline({ cells, nodes, weights }, points) {
  return Array.from({ length: cells.length / nodes }, (_, edge) => {
    const own = [...cells.subarray(edge * nodes, (edge + 1) * nodes)];
    return Float64Array.from({ length: (3 * weights.length) / nodes }, (_, i) =>
      total(
        own.map((node, k) => weights[Math.floor(i / 3) * nodes + k] * points[3 * node + (i % 3)]),
      ),
    );
  });
}

/** For each element of these groups, its centre, how far it reaches, and how far sideways. */
function elementPlaces(groups, points) {
  const members = new Map();
  for (const { owners, cells, nodes } of groups) {
    owners.forEach((owner, face) => {
      if (!members.has(owner)) members.set(owner, []);
      members.get(owner).push(...cells.subarray(face * nodes, (face + 1) * nodes));
    });
  }
  const places = new Map();
  for (const [owner, own] of members) {
    const centre = [0, 1, 2].map(
      (k) => total(own.map((node) => points[3 * node + k])) / own.length,
    );
    const arms = own.map((node) => minus(pointAt(points, node), centre));
    const longest = arms.reduce((a, b) => (dot(a, a) < dot(b, b) ? b : a));
    const reach = Math.hypot(...longest);
    const width = Math.sqrt(
      Math.max(0, ...arms.map((arm) => dot(arm, arm) - (dot(arm, longest) / (reach || 1)) ** 2)),
    );
    places.set(owner, { centre, reach, width });
  }
  return places;
}
