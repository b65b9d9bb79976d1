"use strict";
// The WebGL calls: buffers, the colours of elements, and passes.

const ATTRIBUTE_SIZES = { high: 3, low: 3, normal: 3, border: 4, owner: 1, jacobian: 1 };
const PASS_DEFAULTS = {
  roles: Object.values(ROLE),
  paint: PAINT.element,
  writesDepth: true,
  writesColour: true,
  opacity: 1,
  side: 0,
  tint: [0, 0, 0],
};

class Renderer {
  constructor(gl) {
    this.gl = gl;
    this.program = gl.createProgram();
    for (const [kind, source] of [
      [gl.VERTEX_SHADER, VERTEX_SHADER],
      [gl.FRAGMENT_SHADER, FRAGMENT_SHADER],
    ]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS))
        throw new Error(gl.getShaderInfoLog(shader));
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
    gl.enable(gl.BLEND);
    gl.enable(gl.DEPTH_TEST);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  }

  uniform(name) {
    return this.gl.getUniformLocation(this.program, name);
  }

  upload({ attributes, indices, lines }) {
    const gl = this.gl;
    const layout = gl.createVertexArray();
    const buffers = [];
    const fill = (target, data) => {
      buffers.push(gl.createBuffer());
      gl.bindBuffer(target, buffers.at(-1));
      gl.bufferData(target, data, gl.STATIC_DRAW);
    };
    gl.bindVertexArray(layout);
    for (const [name, data] of Object.entries(attributes)) {
      const place = gl.getAttribLocation(this.program, name);
      fill(gl.ARRAY_BUFFER, data);
      gl.enableVertexAttribArray(place);
      gl.vertexAttribPointer(place, ATTRIBUTE_SIZES[name], gl.FLOAT, false, 0, 0);
    }
    fill(gl.ELEMENT_ARRAY_BUFFER, indices);
    return { layout, buffers, length: indices.length, mode: lines ? gl.LINES : gl.TRIANGLES };
  }

  release(meshes) {
    for (const { layout, buffers } of meshes) {
      this.gl.deleteVertexArray(layout);
      buffers.forEach((buffer) => this.gl.deleteBuffer(buffer));
    }
  }

  /** Four bytes an element: red, green, blue and role. */
  setElements(bytes) {
    const gl = this.gl;
    const rows = Math.floor(bytes.length / 4 / TEXTURE_WIDTH) + 1;
    const padded = new Uint8Array(4 * rows * TEXTURE_WIDTH);
    padded.set(bytes);
    gl.texImage2D(
      gl.TEXTURE_2D,
      0,
      gl.RGBA8,
      TEXTURE_WIDTH,
      rows,
      0,
      gl.RGBA,
      gl.UNSIGNED_BYTE,
      padded,
    );
  }

  begin(camera) {
    const gl = this.gl;
    const { target } = camera.pose;
    this.camera = camera;
    gl.viewport(0, 0, gl.canvas.width, gl.canvas.height);
    gl.uniform3fv(this.uniform("targetHigh"), target);
    gl.uniform3fv(
      this.uniform("targetLow"),
      target.map((x) => x - Math.fround(x)),
    );
    gl.uniformMatrix3fv(this.uniform("rotation"), false, viewAxes(camera.pose).flat());
    gl.uniform3fv(
      this.uniform("ink"),
      rgb(themed("--muted")).map((value) => value / 255),
    );
    gl.colorMask(true, true, true, true);
    gl.clear(gl.COLOR_BUFFER_BIT);
    this.clearDepth();
  }

  clearDepth() {
    this.gl.depthMask(true);
    this.gl.clear(this.gl.DEPTH_BUFFER_BIT);
  }

  /** `depth` is how far before and behind the target things are kept; `flat` draws in order. */
  pass(meshes, options) {
    const gl = this.gl;
    const { roles, paint, tint, depth, flat, writesDepth, writesColour, ...floats } = {
      ...PASS_DEFAULTS,
      edgeWidth: devicePixelRatio / 2,
      ...options,
    };
    const { width, height, pose } = this.camera;
    gl.uniform3f(
      this.uniform("scale"),
      height / width / pose.radius,
      1 / pose.radius,
      flat ? 0 : -1 / depth,
    );
    gl.uniform1i(this.uniform("roles"), total(roles.map((role) => 1 << role)));
    gl.uniform1i(this.uniform("paint"), paint);
    gl.uniform3f(this.uniform("tint"), ...tint.map((value) => value / 255));
    for (const [name, value] of Object.entries(floats)) gl.uniform1f(this.uniform(name), value);
    gl.depthFunc(gl.LEQUAL);
    gl.depthMask(writesDepth);
    gl.colorMask(writesColour, writesColour, writesColour, writesColour);
    for (const { layout, mode, length } of meshes) {
      gl.bindVertexArray(layout);
      gl.drawElements(mode, length, gl.UNSIGNED_INT, 0);
    }
  }

  /** The element that `draw` paints at a point of the canvas, or -1. */
  pick(x, y, draw) {
    const gl = this.gl;
    const { width, height } = gl.canvas;
    // The canvas itself is antialiased, which would blend two indices into a third.
    const target = gl.createFramebuffer();
    gl.bindFramebuffer(gl.FRAMEBUFFER, target);
    const stores = [
      [gl.RGBA8, gl.COLOR_ATTACHMENT0],
      [gl.DEPTH_COMPONENT24, gl.DEPTH_ATTACHMENT],
    ].map(([format, slot]) => {
      const store = gl.createRenderbuffer();
      gl.bindRenderbuffer(gl.RENDERBUFFER, store);
      gl.renderbufferStorage(gl.RENDERBUFFER, format, width, height);
      gl.framebufferRenderbuffer(gl.FRAMEBUFFER, slot, gl.RENDERBUFFER, store);
      return store;
    });
    draw();
    const pixel = new Uint8Array(4);
    gl.readPixels(
      x * devicePixelRatio,
      height - 1 - y * devicePixelRatio,
      1,
      1,
      gl.RGBA,
      gl.UNSIGNED_BYTE,
      pixel,
    );
    gl.deleteFramebuffer(target);
    stores.forEach((store) => gl.deleteRenderbuffer(store));
    return (pixel[0] | (pixel[1] << 8) | (pixel[2] << 16)) - 1;
  }
}
