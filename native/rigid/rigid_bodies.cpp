#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include "rigid/rigid_bodies.hpp"

namespace motionmem {

namespace {

// A force's products with the six motions of a floating base that is turned by R.
inline void write_on_base(const Matrix3& R, const Spatial& force, double* entries, long step) {
  for (int j = 0; j < 3; ++j) {
    entries[j * step] = R(0, j) * force.linear[0] + R(1, j) * force.linear[1] + R(2, j) * force.linear[2];
    entries[(3 + j) * step] = R(0, j) * force.angular[0] + R(1, j) * force.angular[1] + R(2, j) * force.angular[2];
  }
}

// Of a joint that suits RigidBodies. Asking its JointData would compile every kind of joint's.
Vector6 motion_subspace(const pinocchio::JointModel& joint) {
  const std::string kind = joint.shortname();
  const auto* variant = &joint.toVariant();
  Vector3 axis;
  if (const auto* turning = boost::get<pinocchio::JointModelRevoluteUnaligned>(variant)) {
    axis = turning->axis;
  } else if (const auto* endless = boost::get<pinocchio::JointModelRevoluteUnboundedUnaligned>(variant)) {
    axis = endless->axis;
  } else if (const auto* sliding = boost::get<pinocchio::JointModelPrismaticUnaligned>(variant)) {
    axis = sliding->axis;
  } else {
    axis = Vector3::Unit(kind.back() - 'X');
  }
  Vector6 S = Vector6::Zero();
  S.segment<3>(kind.rfind("JointModelP", 0) == 0 ? 0 : 3) = axis;
  return S;
}

}  // namespace

int RigidBodies::unsuited_joint(const pinocchio::Model& model) {
  for (int i = 1; i < model.njoints; ++i) {
    const std::string kind = model.joints[i].shortname();
    const bool single = model.nvs[i] == 1 && (kind.rfind("JointModelR", 0) == 0 || kind.rfind("JointModelP", 0) == 0);
    if (!single && !(i == 1 && kind == "JointModelFreeFlyer")) return i;
  }
  return 0;
}

void RigidBodies::load(const pinocchio::Model& model) {
  model_ = &model;
  base_ = model.njoints > 1 && model.nvs[1] == 6;
  origin.setZero();
  bodies.assign(model.njoints, {});
  gained_.assign(model.njoints, {});
  added_.assign(model.njoints, {});
  joints_.assign(model.njoints, {});
  freedoms.assign(model.nv, {});
  for (int k = 0; k < model.nv; ++k) {
    const int body = freedoms[k].body = std::max(k + 1 - 5 * base_, 1);
    freedoms[k].previous = body == base_ ? k - 1 : last_freedom(model.parents[body]);
    if (body == base_) continue;
    const Vector6 S = motion_subspace(model.joints[body]);
    joints_[body] = {int(model.parents[body]), model.idx_qs[body], model.nqs[body] == 2, -1, {S.head<3>(), S.tail<3>()}};
    for (int i = 0; i < 3; ++i) {
      if (S.cwiseAbs() == Vector6::Unit(3 + i)) joints_[body].about = i;
    }
  }
}

inline void RigidBodies::place_base(const double* q, const double* v) {
  const pinocchio::SE3& placement = model_->jointPlacements[1];
  Body& body = bodies[1];
  origin = placement.act(Vector3(q));
  bodies[0].pose.p = -origin;
  const Matrix3& R = body.pose.R = placement.rotation() * Eigen::Quaterniond(q + 3).toRotationMatrix();
  for (int k = 0; k < 3; ++k) freedoms[k].motion.linear = freedoms[3 + k].motion.angular = R.col(k);
  body.velocity = {R * Vector3(v), R * Vector3(v + 3)};
  body.acceleration = {};
}

inline void RigidBodies::place_joint(int i, const double* q, const double* v) {
  const Joint& joint = joints_[i];
  const pinocchio::SE3& placement = model_->jointPlacements[i];
  const Body& parent = bodies[joint.parent];
  const int k = last_freedom(i);
  const double value = q[joint.q];
  double c = value, s = q[joint.q + 1];
  if (!joint.continuous) {
    c = std::cos(value);
    s = std::sin(value);
  }

  Body& body = bodies[i];
  Pose& pose = body.pose = parent.pose * Pose{placement.rotation(), placement.translation()};
  Spatial motion;
  if (joint.about >= 0) {
    const double sign = joint.axis.angular[joint.about];
    const int a = (joint.about + 1) % 3, b = (joint.about + 2) % 3;
    const Vector3 first = pose.R.col(a), second = pose.R.col(b);
    motion.angular = sign * pose.R.col(joint.about);
    pose.R.col(a) = c * first + sign * s * second;
    pose.R.col(b) = c * second - sign * s * first;
  } else {
    const Vector3& axis = joint.axis.angular;
    if (!axis.isZero(0)) pose.R *= c * Matrix3::Identity() + s * skew(axis) + (1 - c) * axis * axis.transpose();
    motion = {pose.R * joint.axis.linear, pose.R * axis};
    pose.p += motion.linear * value;
  }
  motion.linear += pose.p.cross(motion.angular);
  freedoms[k].motion = motion;
  const Spatial step = motion * v[k];
  body.velocity = parent.velocity + step;
  body.acceleration = parent.acceleration + parent.velocity.cross(step);
}

MOTIONMEM_INNER_LOOP void RigidBodies::place(const double* x, bool with_gravity) {
  const pinocchio::Model& model = *model_;
  gravity_ = with_gravity * model.gravity.linear();
  for (int i = 1; i < model.njoints; ++i) {
    i == base_ ? place_base(x, x + model.nq) : place_joint(i, x, x + model.nq);
    Body& body = bodies[i];
    const pinocchio::Inertia& own = model.inertias[i];
    const Vector3 centre = body.pose * Vector3(own.lever()), moment = own.mass() * centre;
    Matrix3 rotational = own.inertia().rotate(body.pose.R).matrix() - moment * centre.transpose();
    rotational.diagonal().array() += moment.dot(centre);
    body.composite = body.inertia = {own.mass(), moment, rotational};
    body.momentum = body.inertia * body.velocity;
    body.force = body.inertia * lifted(body.acceleration) + body.velocity.cross_force(body.momentum);
    body.external = {};
  }
  for (int i = model.njoints - 1; i > 1; --i) {
    if (joints_[i].parent == 0) continue;
    bodies[joints_[i].parent].composite += bodies[i].composite;
    bodies[joints_[i].parent].force += bodies[i].force;
  }
}

MOTIONMEM_INNER_LOOP void RigidBodies::write_inertia(Panel M) const {
  const int first_joint = 6 * base_;
  for (int k = 0; k < model_->nv; ++k) {
    const Spatial push = bodies[freedoms[k].body].composite * freedoms[k].motion;
    int j = k;
    for (; j >= first_joint; j = freedoms[j].previous) *M.at(k, j).data = freedoms[j].motion.dot(push);
    if (j >= 0) write_on_base(bodies[1].pose.R, push, M.at(k, 0).data, M.stride);
    *M.at(k, k).data += model_->armature[k];
  }
}

MOTIONMEM_INNER_LOOP void RigidBodies::accelerate(const double* accelerations) {
  const int count = bodies.size();
  for (int i = 1, k = 0; i < count; ++i) {
    Spatial gained = gained_[joints_[i].parent];
    for (; k <= last_freedom(i); ++k) gained += freedoms[k].motion * accelerations[k];
    gained_[i] = gained;
    bodies[i].acceleration += gained;
    added_[i] = bodies[i].inertia * gained - bodies[i].external;
  }
  for (int i = count - 1; i > 0; --i) {
    bodies[i].force += added_[i];
    if (joints_[i].parent > 0) added_[joints_[i].parent] += added_[i];
  }
}

MOTIONMEM_INNER_LOOP void RigidBodies::differentiate(Panel rows) {
  const int count = bodies.size(), nv = freedoms.size(), first_joint = 6 * base_;
  for (int i = 1, k = 0; i < count; ++i) {
    Body& body = bodies[i];
    const Body& parent = bodies[joints_[i].parent];
    for (; k <= last_freedom(i); ++k) {
      Freedom& each = freedoms[k];
      if (i == base_) {
        each.acceleration_by_v = body.velocity.cross(each.motion);
        continue;
      }
      each.velocity_by_q = parent.velocity.cross(each.motion);
      each.acceleration_by_q = parent.acceleration.cross(each.motion) + parent.velocity.cross(each.velocity_by_q);
      each.acceleration_by_v = each.velocity_by_q * 2;
    }
    // A change m in the velocity changes the force by (2 m.angular x momentum.linear, coriolis * m.angular).
    Matrix3 half;
    for (int j = 0; j < 3; ++j) {
      half.col(j) = body.velocity.angular.cross(body.inertia.rotational.col(j)) - body.inertia.moment * body.velocity.linear[j];
    }
    body.coriolis = half + half.transpose() - skew(body.momentum.angular);
    body.coriolis.diagonal().array() += 2 * body.velocity.linear.dot(body.inertia.moment);
  }
  for (int i = count - 1; i > 1; --i) {
    if (joints_[i].parent == 0) continue;
    bodies[joints_[i].parent].momentum += bodies[i].momentum;
    bodies[joints_[i].parent].coriolis += bodies[i].coriolis;
  }

  const auto lifted_by_q = [&](const Freedom& each) {
    return Spatial{each.acceleration_by_q.linear - gravity_.cross(each.motion.angular), each.acceleration_by_q.angular};
  };
  for (int k = 0; k < nv; ++k) {
    const Freedom& own = freedoms[k];
    const Body& body = bodies[own.body];
    const auto coriolis = [&](const Spatial& m) {
      return Spatial{2 * m.angular.cross(body.momentum.linear), body.coriolis * m.angular};
    };
    // The force of all that this freedom carries, as felt by itself and by those nearer the base.
    Spatial by_q = body.composite * lifted_by_q(own);
    const Spatial by_v = body.composite * own.acceleration_by_v + coriolis(own.motion);
    if (own.body > base_) by_q += coriolis(own.velocity_by_q) + own.motion.cross_force(body.force);
    int j = k;
    for (; j >= first_joint; j = freedoms[j].previous) {
      *rows.at(k, j).data = -freedoms[j].motion.dot(by_q);
      *rows.at(nv + k, j).data = -freedoms[j].motion.dot(by_v);
    }
    const bool on_base = j >= 0;
    if (on_base) {
      write_on_base(bodies[1].pose.R, by_q * -1, rows.at(k, 0).data, rows.stride);
      write_on_base(bodies[1].pose.R, by_v * -1, rows.at(nv + k, 0).data, rows.stride);
    }
    if (own.body == base_) continue;

    // This freedom's torque, as those nearer the base change it.
    const Spatial push = body.composite * own.motion;
    const Vector3 twist = 2 * body.momentum.linear.cross(own.motion.linear) + body.coriolis.transpose() * own.motion.angular;
    const Vector3 tilt = push.linear.cross(gravity_);
    for (j = own.previous; j >= first_joint; j = freedoms[j].previous) {
      const Freedom& other = freedoms[j];
      *rows.at(j, k).data = tilt.dot(other.motion.angular) - push.dot(other.acceleration_by_q) - twist.dot(other.velocity_by_q.angular);
      *rows.at(nv + j, k).data = -push.dot(other.acceleration_by_v) - twist.dot(other.motion.angular);
    }
    if (!on_base) continue;
    const Vector3 none = Vector3::Zero();
    write_on_base(bodies[1].pose.R, {none, tilt}, rows.at(0, k).data, 1);
    write_on_base(bodies[1].pose.R, bodies[1].velocity.cross_force(push) - Spatial{none, twist}, rows.at(nv, k).data, 1);
  }
}

double RigidBodies::weight(int freedom) const {
  const Freedom& own = freedoms[freedom];
  const Inertia& load = bodies[own.body].composite;
  return -gravity_.dot(load.mass * own.motion.linear + own.motion.angular.cross(load.moment));
}

MOTIONMEM_INNER_LOOP void RigidBodies::differentiate_weights(Panel rows) const {
  for (int k = 0; k < int(freedoms.size()); ++k) {
    const Freedom& own = freedoms[k];
    const Inertia& load = bodies[own.body].composite;
    const Vector3 tilt = (load.mass * own.motion.linear + own.motion.angular.cross(load.moment)).cross(gravity_);
    for (int j = last_freedom(own.body); j >= 0; j = freedoms[j].previous) {
      *rows.at(j, k).data = tilt.dot(freedoms[j].motion.angular);
      if (own.body > base_) *rows.at(k, j).data = *rows.at(j, k).data;
    }
  }
}

void RigidBodies::place(const std::shared_ptr<pinocchio::Model>& model, const Vector& x, Panel M, Vector& bias) {
  if (model != kept_ || model->njoints != int(bodies.size())) load(*(kept_ = model));
  place(x.data());
  write_inertia(M);
  bias.resize(model->nv);
  for (int k = 0; k < model->nv; ++k) bias[k] = torque(k);
}

void RigidBodies::differentiate(const Vector& accelerations, Panel rows) {
  accelerate(accelerations.data());
  differentiate(rows);
}

std::pair<int, Pose> RigidBodies::frame(std::size_t id) const {
  const pinocchio::Frame& frame = model_->frames[id];
  return {frame.parentJoint, bodies[frame.parentJoint].pose * Pose{frame.placement.rotation(), frame.placement.translation()}};
}

Inertia RigidBodies::whole() const {
  Inertia sum = bodies[1].composite;
  for (std::size_t i = 2; i < bodies.size(); ++i) {
    if (joints_[i].parent == 0) sum += bodies[i].composite;
  }
  return sum;
}

}  // namespace motionmem
