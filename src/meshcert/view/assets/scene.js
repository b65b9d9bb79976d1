"use strict";
// Reads the bytes that binary.py writes.

const ARRAY_TYPES = {
  uint8: Uint8Array,
  uint32: Uint32Array,
  int64: BigInt64Array,
  float32: Float32Array,
  float64: Float64Array,
};

async function readScene(blob) {
  const stream = blob.stream().pipeThrough(new DecompressionStream("gzip"));
  const buffer = await new Response(stream).arrayBuffer();
  const length = new DataView(buffer).getUint32(0, true);
  const header = new TextDecoder().decode(new Uint8Array(buffer, 8, length));
  const scene = JSON.parse(header, (_, value) =>
    value?.dtype
      ? new ARRAY_TYPES[value.dtype](buffer, 8 + length + value.offset, value.length)
      : value,
  );
  const { elements, shapes, types } = scene.closeups;
  for (const shape of Object.values({ ...elements, ...shapes })) shape.tables = types[shape.type];
  return { ...scene, planar: Boolean(scene.normal) };
}
