#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include "rigid/rigid_bodies.hpp"

namespace motionmem {

bool RigidBodies::floats(const pinocchio::Model& model) {
  return model.njoints > 1 && model.nqs[1] == 7 && model.nv == model.njoints + 4 && model.nq == model.nv + 1 &&
         model.nvExtended == model.nv && std::count(model.parents.begin(), model.parents.end(), 0) == 2 &&
         model.jointPlacements[1].isIdentity(0) && model.gravity.angular().isZero(0);
}

// Only the joints' kinds are kept. Placements and inertias are read each time, since users may change them.
void RigidBodies::load_model(const std::shared_ptr<pinocchio::Model>& model) {
  model_ = model;
  base_ = model->nq > model->nv;
  bodies.assign(model->njoints, {});
  gained_.assign(model->njoints, {});
  axes_.assign(model->njoints, {});
  freedoms.assign(model->nv, {});
  for (int k = 0; k < model->nv; ++k) {
    const int body = freedoms[k].body = std::max(k + 1 - 5 * base_, 1);
    freedoms[k].previous = body == base_ ? k - 1 : last_freedom(model->parents[body]);
    if (body == base_) continue;
    const Eigen::Matrix<double, 6, 1> S = model->joints[body].createData().S().matrix();
    axes_[body] = {S.head<3>(), S.tail<3>()};
  }
}

Spatial RigidBodies::lifted(const Spatial& acceleration) const {
  return {acceleration.linear - model_->gravity.linear(), acceleration.angular};
}

double RigidBodies::weight(int freedom) const {
  const Freedom& own = freedoms[freedom];
  return own.motion.dot(bodies[own.body].composite * lifted({}));
}

std::pair<int, Pose> RigidBodies::frame(std::size_t id) const {
  const pinocchio::Frame& frame = model_->frames[id];
  return {frame.parentJoint, bodies[frame.parentJoint].pose * Pose{frame.placement.rotation(), frame.placement.translation()}};
}

void RigidBodies::place(const std::shared_ptr<pinocchio::Model>& shared, const Vector& x, Panel M, Vector& bias) {
  if (shared != model_ || shared->njoints != int(bodies.size())) load_model(shared);
  const pinocchio::Model& model = *model_;
  const auto v = x.tail(model.nv);
  if (base_) origin = x.head<3>();
  bodies[0].pose.p = -origin;

  for (int i = 1; i < model.njoints; ++i) {
    Body& body = bodies[i];
    if (i == base_) {
      const Matrix3& R = body.pose.R = Eigen::Quaterniond(x.data() + 3).toRotationMatrix();
      for (int k = 0; k < 3; ++k) freedoms[k].motion.linear = freedoms[3 + k].motion.angular = R.col(k);
      body.velocity = {R * v.head<3>(), R * v.segment<3>(3)};
      body.acceleration = {};
    } else {
      const Body& parent = bodies[model.parents[i]];
      const Spatial& axis = axes_[i];
      const int k = last_freedom(i);
      Pose& pose = body.pose = parent.pose * Pose{model.jointPlacements[i].rotation(), model.jointPlacements[i].translation()};
      if (!axis.angular.isZero(0)) turn(pose.R, axis.angular, x[k + base_]);
      const Vector3 slide = pose.R * axis.linear, spin = pose.R * axis.angular;
      pose.p += slide * x[k + base_];
      const Spatial step = (freedoms[k].motion = {slide + pose.p.cross(spin), spin}) * v[k];
      body.velocity = parent.velocity + step;
      body.acceleration = parent.acceleration + body.velocity.cross(step);
    }
    const pinocchio::Inertia& own = model.inertias[i];
    const Vector3 centre = body.pose * Vector3(own.lever()), moment = own.mass() * centre;
    Matrix3 rotational = body.pose.R * own.inertia().matrix() * body.pose.R.transpose() - moment * centre.transpose();
    rotational.diagonal().array() += moment.dot(centre);
    body.composite = body.inertia = {own.mass(), moment, rotational};
    body.momentum = body.inertia * body.velocity;
    body.force = body.inertia * lifted(body.acceleration) + body.velocity.cross_force(body.momentum);
    body.external = {};
  }

  for (int i = model.njoints - 1; i > 1; --i) {
    if (model.parents[i] == 0) continue;
    bodies[model.parents[i]].composite += bodies[i].composite;
    bodies[model.parents[i]].force += bodies[i].force;
  }
  bias.resize(model.nv);
  for (int k = 0; k < model.nv; ++k) {
    const Body& body = bodies[freedoms[k].body];
    const Spatial push = body.composite * freedoms[k].motion;
    bias[k] = freedoms[k].motion.dot(body.force);
    for (int j = k; j >= 0; j = freedoms[j].previous) *M.at(k, j).data = freedoms[j].motion.dot(push);
    *M.at(k, k).data += model.armature[k];
  }
}

void RigidBodies::differentiate(const Vector& accelerations, Panel rows) {
  const pinocchio::Model& model = *model_;
  const Index nv = model.nv;
  for (int i = 1, k = 0; i < model.njoints; ++i) {
    Body& body = bodies[i];
    const Body& parent = bodies[model.parents[i]];
    gained_[i] = gained_[model.parents[i]];
    for (; k <= last_freedom(i); ++k) {
      Freedom& each = freedoms[k];
      gained_[i] += each.motion * accelerations[k];
      each.velocity_by_q = parent.velocity.cross(each.motion);
      each.acceleration_by_q = parent.acceleration.cross(each.motion) + parent.velocity.cross(each.velocity_by_q);
      each.acceleration_by_v = body.velocity.cross(each.motion) + each.velocity_by_q;
    }
    body.acceleration += gained_[i];
    body.force = body.inertia * lifted(body.acceleration) + body.velocity.cross_force(body.momentum) - body.external;

    // A change m in the velocity changes the force by (2 m.angular x momentum.linear, coriolis * m.angular).
    const Matrix3 half = skew(body.velocity.angular) * body.inertia.rotational - body.inertia.moment * body.velocity.linear.transpose();
    body.coriolis = half + half.transpose() - skew(body.momentum.angular);
    body.coriolis.diagonal().array() += 2 * body.velocity.linear.dot(body.inertia.moment);
  }
  for (int i = model.njoints - 1; i > 1; --i) {
    if (model.parents[i] == 0) continue;
    Body& parent = bodies[model.parents[i]];
    parent.force += bodies[i].force, parent.momentum += bodies[i].momentum, parent.coriolis += bodies[i].coriolis;
  }

  const Vector3 gravity = model.gravity.linear();
  const auto lifted_by_q = [&](const Freedom& each) {
    return Spatial{each.acceleration_by_q.linear - gravity.cross(each.motion.angular), each.acceleration_by_q.angular};
  };
  for (int k = 0; k < nv; ++k) {
    const Freedom& own = freedoms[k];
    const Body& body = bodies[own.body];
    const auto coriolis = [&](const Spatial& m) {
      return Spatial{2 * m.angular.cross(body.momentum.linear), body.coriolis * m.angular};
    };
    // The force of all that this freedom carries, as felt by itself and by those nearer the base.
    Spatial by_q = body.composite * lifted_by_q(own) + coriolis(own.velocity_by_q);
    const Spatial by_v = body.composite * own.acceleration_by_v + coriolis(own.motion);
    if (own.body > base_) by_q += own.motion.cross_force(body.force);
    for (int j = last_freedom(own.body); j >= 0; j = freedoms[j].previous) {
      *rows.at(k, j).data = -freedoms[j].motion.dot(by_q);
      *rows.at(nv + k, j).data = -freedoms[j].motion.dot(by_v);
    }
    // This freedom's torque, as those nearer the base change it.
    const Spatial push = body.composite * own.motion;
    const Vector3 twist = 2 * body.momentum.linear.cross(own.motion.linear) + body.coriolis.transpose() * own.motion.angular;
    for (int j = own.body > base_ ? own.previous : -1; j >= 0; j = freedoms[j].previous) {
      const Freedom& other = freedoms[j];
      *rows.at(j, k).data = -push.dot(lifted_by_q(other)) - twist.dot(other.velocity_by_q.angular);
      *rows.at(nv + j, k).data = -push.dot(other.acceleration_by_v) - twist.dot(other.motion.angular);
    }
  }
}

}  // namespace motionmem
