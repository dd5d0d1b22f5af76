#include "knots/planar_tree.hpp"

namespace motionmem::planar {

namespace {
Vector3 dual_cross(const Vector3& v, const Vector3& f) { return {v[1] * f[2] - v[2] * f[1], -v[0] * f[2], v[0] * f[1]}; }
}  // namespace

Tree::Tree(const Rows& table, double gravity) : gravity(gravity) {
  require_size(table.cols(), 11, "a joint's row");
  for (const auto row : table.rowwise()) {
    if (!(row[0] >= -1 && row[0] < size())) throw std::invalid_argument("a joint must come after its parent");
    joints.push_back({int(row[0]), row[1], {row[2], row[3]}, {row[4], row[5]}, {row[6], row[7]}, row[8], row[9], row[10]});
  }
}

void Placement::set(const Tree& tree, const VectorView& q) {
  frames_.resize(tree.size());
  for (int j = 0; j < tree.size(); ++j) {
    const Joint& joint = tree.joints[j];
    Frame& frame = frames_[j];
    frame = joint.parent < 0 ? Frame{0, 1, 0, Vector2::Zero(), Vector3::Zero()} : frames_[joint.parent];
    frame.origin += turned(j, joint.origin + q[j] * joint.slide);
    if (joint.spin == 0) {
      frame.twist << 0, turned(j, joint.slide);
      continue;
    }
    frame.angle += joint.spin * q[j];
    frame.cos = std::cos(frame.angle);
    frame.sin = std::sin(frame.angle);
    frame.twist = joint.spin * Vector3(1, frame.origin.y(), -frame.origin.x());
  }
}

void InverseDynamics::evaluate(const Tree& tree, const Placement& at, const VectorView& v, const VectorView& a) {
  bodies_.resize(tree.size());
  torques.resize(tree.size());
  for (int j = 0; j < tree.size(); ++j) {
    const Joint& joint = tree.joints[j];
    Body& body = bodies_[j];
    body.velocity = joint.parent < 0 ? Vector3(0, 0, 0) : bodies_[joint.parent].velocity;
    body.acceleration = joint.parent < 0 ? Vector3(0, 0, tree.gravity) : bodies_[joint.parent].acceleration;
    body.rate = cross(body.velocity, at.twist(j));
    body.second_rate = cross(body.acceleration, at.twist(j)) + cross(body.velocity, body.rate);
    body.velocity += v[j] * at.twist(j);
    body.acceleration += a[j] * at.twist(j) + v[j] * body.rate;
    const Vector2 centre = at.point(j, joint.centre), moment = joint.mass * centre;
    body.inertia << joint.inertia + moment.dot(centre), -moment.y(), moment.x(), -moment.y(), joint.mass, 0, moment.x(), 0, joint.mass;
    body.wrench = body.inertia * body.acceleration + dual_cross(body.velocity, body.inertia * body.velocity);
  }
  for (int j = tree.size(); j-- > 0;) {
    const Joint& joint = tree.joints[j];
    torques[j] = at.twist(j).dot(bodies_[j].wrench) + joint.armature * a[j];
    if (joint.parent >= 0) bodies_[joint.parent].wrench += bodies_[j].wrench;
  }
}

void InverseDynamics::differentiate(const Tree& tree, const Placement& at) {
  for (Matrix* each : {&by_q, &by_v, &by_a}) each->setZero(tree.size(), tree.size());
  for (Body& body : bodies_) {
    const Vector3 &v = body.velocity, momentum = body.inertia * v;
    for (int i = 0; i < 3; ++i) {
      const Vector3 unit = Vector3::Unit(i);
      body.coriolis.col(i) = dual_cross(v, body.inertia.col(i)) - body.inertia * cross(v, unit) + dual_cross(unit, momentum);
    }
    body.composite = body.inertia;
  }
  for (int i = tree.size(); i-- > 0;) {
    const Body& body = bodies_[i];
    const Vector3& S = at.twist(i);
    const Vector3 inertial = body.composite * S, gyroscopic = body.coriolis.transpose() * S;
    const Vector3 wrench_by_q = body.coriolis * body.rate + body.composite * body.second_rate + dual_cross(S, body.wrench);
    const Vector3 wrench_by_v = body.coriolis * S + 2 * (body.composite * body.rate);
    for (int j = i; j >= 0; j = tree.joints[j].parent) {
      by_q(j, i) = at.twist(j).dot(wrench_by_q);
      by_v(j, i) = at.twist(j).dot(wrench_by_v);
      by_q(i, j) = gyroscopic.dot(bodies_[j].rate) + inertial.dot(bodies_[j].second_rate);
      by_v(i, j) = gyroscopic.dot(at.twist(j)) + 2 * inertial.dot(bodies_[j].rate);
      by_a(i, j) = by_a(j, i) = inertial.dot(at.twist(j));
    }
    by_a(i, i) += tree.joints[i].armature;
    if (const int parent = tree.joints[i].parent; parent >= 0) {
      bodies_[parent].composite += body.composite;
      bodies_[parent].coriolis += body.coriolis;
    }
  }
}

}  // namespace motionmem::planar
