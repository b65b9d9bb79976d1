"use strict";
// The one WebGL program.

// What an element is to the picture: the fourth byte of its colour.
const ROLE = { plain: 0, marked: 1, whole: 2 };
const HIDDEN = 3;
const PAINT = { element: 0, jacobian: 1, index: 2, tint: 3 };
const TEXTURE_WIDTH = 2048;

const VERTEX_SHADER = `#version 300 es
in vec3 high, low, normal;
in vec4 border;
in float owner, jacobian;
uniform vec3 targetHigh, targetLow, scale;
uniform mat3 rotation;
uniform sampler2D elements;
uniform int roles;
out vec3 vNormal;
out vec4 vBorder;
out float vJacobian;
flat out vec3 vColour, vIndex;
invariant gl_Position;

void main() {
  int index = int(owner);
  vec4 element = texelFetch(elements, ivec2(index % ${TEXTURE_WIDTH}, index / ${TEXTURE_WIDTH}), 0);
  bool shown = (roles >> int(element.a * 255.0 + 0.5) & 1) == 1;
  // The clamp keeps a compiler from adding the small parts to the large ones first.
  vec3 offset = clamp(high - targetHigh, -1e9, 1e9) + (low - targetLow);
  gl_Position = shown ? vec4(scale * (offset * rotation), 1.0) : vec4(2.0, 2.0, 2.0, 1.0);
  vNormal = normal * rotation;
  vBorder = border;
  vJacobian = jacobian;
  vColour = element.rgb;
  vIndex = vec3(ivec3(index + 1) >> ivec3(0, 8, 16) & 255) / 255.0;
}`;

const glsl = (colour) => `vec3(${colour.map((value) => (value / 255).toFixed(4))})`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
in vec3 vNormal;
in vec4 vBorder;
in float vJacobian;
flat in vec3 vColour, vIndex;
uniform int paint;
uniform vec3 ink, tint;
uniform float opacity, edges, edgeWidth, lit, leastJacobian, side;
out vec4 colour;

void main() {
  vec4 rate = max(sqrt(dFdx(vBorder) * dFdx(vBorder) + dFdy(vBorder) * dFdy(vBorder)), 1e-9);
  vec4 away = vBorder / rate;
  float edge = 1.0 - smoothstep(edgeWidth - 0.6, edgeWidth + 0.6, min(min(away.x, away.y), min(away.z, away.w)));
  // Edges fade where they would hide an element that is a few pixels across.
  float across = 1.0 / max(max(rate.x, rate.y), max(rate.z, rate.w));
  edge *= edges * mix(0.15, 1.0, smoothstep(2.0, 14.0, across / (2.0 * edgeWidth)));

  vec3 base = paint == ${PAINT.tint} ? tint : vColour;
  if (paint == ${PAINT.jacobian}) {
    if (side * (vJacobian > 0.0 ? 1.0 : -1.0) < 0.0) discard;
    base = vJacobian > 0.0
      ? mix(${glsl(POSITIVE_J[0])}, ${glsl(POSITIVE_J[1])}, vJacobian)
      : mix(${glsl(NEGATIVE_J[0])}, ${glsl(NEGATIVE_J[1])}, clamp(vJacobian / leastJacobian, 0.0, 1.0));
  }
  if (lit > 0.0 && dot(vNormal, vNormal) > 1e-12) {
    vec3 n = normalize(vNormal.z < 0.0 ? -vNormal : vNormal);
    base *= mix(1.0, 0.62 + 0.34 * max(dot(n, vec3(-0.38, 0.6, 0.7)), 0.0) + 0.14 * n.z, lit);
  }
  // A clear face has the page behind it, so its edges take the page's ink.
  vec4 line = opacity < 0.5 ? 0.42 * vec4(ink, 1.0) : vec4(0.38 * base, 1.0);
  colour = mix(opacity * vec4(min(base, 1.0), 1.0), line, edge);
  if (paint == ${PAINT.index}) colour = vec4(vIndex, 1.0);
}`;
