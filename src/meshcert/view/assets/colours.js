"use strict";
// Colours that stay apart for colour-blind readers: no meaning rests on red against green.

const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const css = (colour) => `rgb(${colour.map(Math.round).join(" ")})`;
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

const UNDEFINED_BIN = 255;
const UNDEFINED_COLOUR = rgb("#9aa0a6");
// Tangled, inverted, degenerate, undetermined. The colour of a valid element is the theme's.
const FAULT_COLOURS = ["#e8590c", "#a63a9a", "#f0c808", "#00a58c"].map(rgb);
// Valid elements: in a fault that fails the check, in a warning, and with a node that has moved.
const [SEVERE_COLOUR, WARNING_COLOUR, MOVED_COLOUR] = ["#d6336c", "#e3c07b", "#5db4f0"].map(rgb);
// The elements of one case.
const TINTS = ["#e69f00", "#2f7fd1", "#a63a9a", "#00a58c", "#d55e00", "#7f8c99"].map(rgb);
const BAD_TO_GOOD = ["#a50026", "#f58a4c", "#fee090", "#abd9e9", "#4a80c0"].map(rgb);
const BELOW_ZERO = ["#7a0022", "#d0202a"].map(rgb);
const SMALL_TO_LARGE = ["#46327e", "#365c8d", "#1fa187", "#a0da39", "#fde725"].map(rgb);
// J, each from zero outwards. The two do not meet, so the least fold stands out.
const NEGATIVE_J = ["#f58a3c", "#a50026"].map(rgb);
const POSITIVE_J = ["#e3eef8", "#3f7fc4"].map(rgb);

const tintOf = (place) => TINTS[place % TINTS.length];
const faultColour = ({ severe }) => (severe ? SEVERE_COLOUR : WARNING_COLOUR);
const statusColours = () => [rgb(themed("--valid")), ...FAULT_COLOURS];

function measureStops(measure) {
  if (measure.higher_is_better === null) return SMALL_TO_LARGE;
  return measure.higher_is_better ? BAD_TO_GOOD : [...BAD_TO_GOOD].reverse();
}

function blend(stops, fraction) {
  const at = fraction * (stops.length - 1);
  const low = Math.min(Math.floor(at), stops.length - 2);
  return stops[low].map((value, i) => value + (stops[low + 1][i] - value) * (at - low));
}

/** A colour for each bin. */
function measureColours(measure) {
  const { counts, edges } = measure;
  // Where a quality has a sign, red is kept for the values below zero.
  const negative = measure.higher_is_better ? counts.filter((_, bin) => edges[bin] < 0).length : 0;
  const stops = measureStops(measure).slice(negative ? 1 : 0);
  const colours = counts.map((_, bin) =>
    bin < negative
      ? blend(BELOW_ZERO, bin / negative)
      : blend(stops, (bin - negative + 0.5) / (counts.length - negative)),
  );
  colours[UNDEFINED_BIN] = UNDEFINED_COLOUR;
  return colours;
}
