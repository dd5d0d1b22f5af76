"use strict";
// Reads the meshes and robots of solids.py, and places a robot's joints.
// A pose is [x, y, z, qx, qy, qz, qw].

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const mix = (a, b, share) => a.map((value, i) => value + share * (b[i] - value));
const decoded = (Type, text) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const CREASE = Math.cos(0.7); // Faces that meet at a greater angle keep their edge.
const CUBE = [0, 1, 3, 0, 3, 2, 4, 6, 7, 4, 7, 5, 0, 4, 5, 0, 5, 1, 2, 3, 7, 2, 7, 6, 0, 2, 6, 0, 6, 4, 1, 5, 7, 1, 7, 3];

/** The x, y and z axes of a pose's frame. */
function axesOf([, , , x, y, z, w]) {
  return [
    [1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)],
    [2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)],
    [2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)],
  ];
}

/** A point that is given in a pose's frame, in that frame's parent. */
function transformed(pose, point) {
  const [x, y, z] = axesOf(pose);
  return [0, 1, 2].map((i) => pose[i] + point[0] * x[i] + point[1] * y[i] + point[2] * z[i]);
}

/** The pose `inner`, which is given in the frame of `outer`, in that frame's parent. */
function composed(outer, inner) {
  const [x, y, z, w] = outer.slice(3), [i, j, k, r] = inner.slice(3);
  const turn = [w * i + x * r + y * k - z * j, w * j - x * k + y * r + z * i, w * k + x * j - y * i + z * r];
  return [...transformed(outer, inner), ...turn, w * r - x * i - y * j - z * k];
}

/** Triangles, with the corners of the box round them in `low` and `high`. */
class Mesh {
  static known = new Map();

  /** The page's mesh with this key. */
  static get(key) {
    Mesh.stored ??= JSON.parse(document.getElementById("meshes").textContent);
    if (!Mesh.known.has(key)) Mesh.known.set(key, new Mesh(Mesh.stored[key]));
    return Mesh.known.get(key);
  }

  /** Without `faces`, each two points are opposite corners of a box. */
  constructor({ low, high, points, faces }) {
    const steps = decoded(Uint16Array, points);
    const given = Float32Array.from(steps, (step, i) => low[i % 3] + (step / 65535) * (high[i % 3] - low[i % 3]));
    Object.assign(this, { low, high, vertices: given, faces: decoded(Uint16Array, faces ?? "") });
    if (faces === undefined) {
      const count = given.length / 6;
      this.vertices = Float32Array.from({ length: 24 * count }, (_, i) => {
        const axis = i % 3, corner = Math.floor(i / 3) % 8;
        return given[6 * Math.floor(i / 24) + 3 * ((corner >> axis) & 1) + axis];
      });
      this.faces = Uint32Array.from({ length: 36 * count }, (_, i) => 8 * Math.floor(i / 36) + CUBE[i % 36]);
    }
    this.normals = this.cornerNormals();
    this.screen = new Float32Array(this.vertices.length);
  }

  /** For each corner of each face, the mean normal of the faces there that lie nearly in its plane. */
  cornerNormals() {
    const { vertices, faces } = this, around = Array.from({ length: vertices.length / 3 }, () => []), own = [];
    for (let face = 0; face < faces.length; face += 3) {
      const [a, b] = [1, 2].map((k) => [0, 1, 2].map((i) => vertices[3 * faces[face + k] + i] - vertices[3 * faces[face] + i]));
      const normal = [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
      normal.push(Math.hypot(...normal));
      own.push(normal);
      for (let k = 0; k < 3; k++) around[faces[face + k]].push(normal);
    }
    const normals = new Float32Array(3 * faces.length);
    faces.forEach((vertex, corner) => {
      const normal = own[Math.floor(corner / 3)], sum = [0, 0, 0];
      for (const other of around[vertex]) {
        // Files do not always wind their faces the same way.
        const along = dot(normal, other), weight = Math.sign(along) / Math.sqrt(other[3]);
        if (Math.abs(along) > CREASE * normal[3] * other[3]) for (let i = 0; i < 3; i++) sum[i] += weight * other[i];
      }
      const length = Math.hypot(...sum) || 1;
      normals.set(sum.map((value) => value / length), 3 * corner);
    });
    return normals;
  }
}

/** A robot's tree, and its configuration in each of `count` frames. */
class Robot {
  constructor(data, count) {
    Object.assign(this, data, { configurations: decoded(Float32Array, data.configurations) });
    this.size = this.configurations.length / count;
  }

  /** Its spheres' centres and its shapes' poses in the world, `share` of the way from frame `k` to `next`. */
  at(k, next, share) {
    const [from, to] = [k, next].map((frame) => [...this.configurations.subarray(frame * this.size, (frame + 1) * this.size)]);
    const floating = this.joints[0]?.[0] === "floating";
    // Opposite quaternions are one rotation.
    if (floating && dot(from.slice(3), to.slice(3)) + from[6] * to[6] < 0) for (let i = 3; i < 7; i++) to[i] *= -1;
    const q = mix(from, to, share), poses = [[0, 0, 0, 0, 0, 0, 1]];
    for (const [kind, parent, placement, axis] of this.joints) {
      const values = q.splice(0, kind === "floating" ? 7 : 1), length = Math.hypot(...values.slice(3));
      const motion = {
        floating: () => values.map((value, i) => (i < 3 ? value : value / length)),
        prismatic: () => [...axis.map((part) => part * values[0]), 0, 0, 0, 1],
        revolute: () => [0, 0, 0, ...axis.map((part) => part * Math.sin(values[0] / 2)), Math.cos(values[0] / 2)],
      }[kind]();
      poses.push(composed(composed(poses[parent], placement), motion));
    }
    return {
      centres: this.spheres.map((sphere) => transformed(poses[sphere[3]], sphere)),
      shapes: this.shapes.map((shape) => ({ ...shape, pose: composed(poses[shape.joint], shape.pose) })),
    };
  }
}
