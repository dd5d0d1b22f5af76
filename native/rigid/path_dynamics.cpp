#include "rigid/path_dynamics.hpp"

#include "rigid/spatial.hpp"

namespace motionmem {

namespace {

constexpr int kKnots = 4;
typedef double PerKnot __attribute__((vector_size(8 * kKnots), aligned(8)));

struct Vectors {
  PerKnot x, y, z;

  template <class Values>
  static Vectors all(const Values& values) { return {PerKnot{} + values[0], PerKnot{} + values[1], PerKnot{} + values[2]}; }
  Vectors operator+(const Vectors& b) const { return {x + b.x, y + b.y, z + b.z}; }
  Vectors operator*(const PerKnot& factor) const { return {x * factor, y * factor, z * factor}; }
  Vectors cross(const Vectors& b) const { return {y * b.z - z * b.y, z * b.x - x * b.z, x * b.y - y * b.x}; }
  PerKnot dot(const Vectors& b) const { return x * b.x + y * b.y + z * b.z; }
};

// All in the body's own frame. The wrenches are about its origin, and come to include all that it carries.
struct MovingBody {
  Vectors axes[3], origin;  // in its parent's frame
  Vectors spin, spin_rate, acceleration, lift;
  Vectors force[2], moment[2];  // for the motion, then against gravity
  PerKnot rotor;

  Vectors to_parent(const Vectors& v) const { return axes[0] * v.x + axes[1] * v.y + axes[2] * v.z; }
  Vectors from_parent(const Vectors& v) const { return {axes[0].dot(v), axes[1].dot(v), axes[2].dot(v)}; }
  Vectors acceleration_at(const Vectors& point) const { return acceleration + spin_rate.cross(point) + spin.cross(spin.cross(point)); }
};

inline void move_body(MovingBody& body, const MovingBody& parent, const Kinematics::Joint& joint, const PerKnot& q,
                      const PerKnot& v, const PerKnot& a) {
  const bool turns = joint.kind == Kinematics::Kind::Revolute;
  const Matrix3& R = joint.placement.R;
  const Vectors axis = Vectors::all(joint.axis), outer = Vectors::all(Vector3(R * joint.axis));
  PerKnot sine{}, cosine = sine + 1;
  for (int k = 0; k < kKnots && turns; ++k) sine[k] = std::sin(q[k]), cosine[k] = std::cos(q[k]);
  for (int i = 0; i < 3; ++i) {
    const Vectors column = Vectors::all(R.col(i));
    body.axes[i] = column * cosine + outer.cross(column) * sine + outer * ((1 - cosine) * joint.axis[i]);
  }
  body.origin = Vectors::all(joint.placement.p) + outer * (turns ? PerKnot{} : q);
  body.spin = body.from_parent(parent.spin);
  body.spin_rate = body.from_parent(parent.spin_rate);
  body.acceleration = body.from_parent(parent.acceleration_at(body.origin));
  body.lift = body.from_parent(parent.lift);
  if (turns) {
    body.spin_rate = body.spin_rate + axis * a + body.spin.cross(axis * v);
    body.spin = body.spin + axis * v;
  } else {
    body.acceleration = body.acceleration + axis * a + body.spin.cross(axis * (2 * v));
  }
}

inline void load_body(MovingBody& body, const double* inertia) {
  const PerKnot mass = PerKnot{} + inertia[0];
  const Vectors centre = Vectors::all(inertia + 1);
  const auto spun = [&](const Vectors& v) {
    return Vectors::all(inertia + 4) * v.x + Vectors::all(inertia + 7) * v.y + Vectors::all(inertia + 10) * v.z;
  };
  body.force[0] = body.acceleration_at(centre) * mass;
  body.force[1] = body.lift * mass;
  body.moment[0] = spun(body.spin_rate) + body.spin.cross(spun(body.spin)) + centre.cross(body.force[0]);
  body.moment[1] = centre.cross(body.force[1]);
}

}  // namespace

PathDynamics::PathDynamics(const Kinematics& kinematics, const Rows& inertias, const Vector& gravity)
    : kinematics_(kinematics), inertias_(inertias) {
  require_size(kinematics.nq, kinematics.nv, "an arm's configuration");
  require_size(inertias.rows(), kinematics.size(), "the table of inertias");
  require_size(inertias.cols(), 14, "an inertia's row");
  require_size(gravity.size(), 3, "gravity");
  gravity_ = gravity;
}

// The recursive Newton-Euler algorithm.
MOTIONMEM_INNER_LOOP void PathDynamics::torques(const Rows& xs, const Rows& accelerations, Rows& gravity, Rows& inertial) const {
  const auto& joints = kinematics_.joints();
  const Index n = size(), knots = accelerations.rows();
  static thread_local std::vector<MovingBody> bodies;
  bodies.resize(joints.size());
  bodies[0] = MovingBody();
  bodies[0].lift = Vectors::all(Vector3(-gravity_));
  Rows* const results[] = {&inertial.setZero(knots, n), &gravity.setZero(knots, n)};
  for (Index first = 0; first < knots; first += kKnots) {
    for (std::size_t j = 1; j < joints.size(); ++j) {
      const Kinematics::Joint& joint = joints[j];
      PerKnot q{}, v{}, a{};
      for (int k = 0; k < kKnots && first + k < knots; ++k) {
        q[k] = joint.multiplier * xs(first + k, joint.iq) + joint.offset;
        v[k] = joint.multiplier * xs(first + k, n + joint.iv);
        a[k] = joint.multiplier * accelerations(first + k, joint.iv);
      }
      move_body(bodies[j], bodies[joint.parent], joint, q, v, a);
      load_body(bodies[j], &inertias_(j, 0));
      bodies[j].rotor = inertias_(j, 13) * a;
    }
    for (std::size_t j = joints.size() - 1; j > 0; --j) {
      const Kinematics::Joint& joint = joints[j];
      MovingBody &body = bodies[j], &parent = bodies[joint.parent];
      for (int part = 0; part < 2; ++part) {
        const Vectors& along = joint.kind == Kinematics::Kind::Revolute ? body.moment[part] : body.force[part];
        const PerKnot torque = Vectors::all(joint.axis).dot(along) + (part == 0 ? body.rotor : PerKnot{});
        for (int k = 0; k < kKnots && first + k < knots; ++k) (*results[part])(first + k, joint.iv) += joint.multiplier * torque[k];
        const Vectors force = body.to_parent(body.force[part]);
        parent.force[part] = parent.force[part] + force;
        parent.moment[part] = parent.moment[part] + body.to_parent(body.moment[part]) + body.origin.cross(force);
      }
    }
  }
}

}  // namespace motionmem
