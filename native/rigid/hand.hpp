// A frame on the robot: its pose, its error from a target, and inverse kinematics.
#pragma once

#include "rigid/kinematics.hpp"

namespace motionmem {

class Hand {
 public:
  using Error = Eigen::Matrix<double, 6, 1>;
  using Gradients = Eigen::Matrix<double, Eigen::Dynamic, 6>;

  // `placement` is the frame's pose on its joint: x, y, z and a quaternion.
  Hand(const Kinematics& kinematics, int joint, const Vector& placement) : kinematics(kinematics), joint_(joint) {
    require_size(placement.size(), 7, "placement");
    if (joint < 0 || joint >= int(kinematics.size())) throw std::invalid_argument("no such joint");
    placement_ = Pose::from(placement.data());
  }

  // A target is a position, or a position and a quaternion.
  static Pose target_pose(const VectorView& target) {
    if (target.size() == 3) return {Matrix3::Identity(), target};
    require_size(target.size(), 7, "target");
    return Pose::from(target.data());
  }

  // The offset from the target, then the rotation from it as a vector, both in the world frame. The rotation is zero
  // for a target that is only a position.
  Error error(const VectorView& q, const VectorView& target, Poses& poses) const {
    const Pose pose = place(q, poses), goal = target_pose(target);
    Error result;
    result << pose.p - goal.p, Vector3::Zero();
    if (target.size() == 7) {
      const Eigen::AngleAxisd turn(pose.R * goal.R.transpose());
      result.tail<3>() = turn.angle() * turn.axis();
    }
    return result;
  }

  // The transposed Jacobian of the frame. It gives the exact gradient of the error's squared norm.
  void gradients(const Poses& poses, bool with_rotation, Gradients& result) const {
    const Vector3 point = poses[joint_] * placement_.p, none = Vector3::Zero();
    result.setZero(kinematics.nv, 6);
    for (int i = 0; i < 3; ++i) {
      kinematics.project(poses, joint_, point, Vector3::Unit(i), none, result.col(i));
      if (with_rotation) kinematics.project(poses, joint_, point, none, Vector3::Unit(i), result.col(3 + i));
    }
  }

  // What to add to a step from q so that the error is the one that the Jacobian at q predicts. Only the joints with a 1
  // in `helping` move.
  Vector correction(const VectorView& q, const VectorView& step, const Vector& target, const Vector& helping) const {
    Vector result = Vector::Zero(q.size());
    Poses poses;
    Gradients G;
    Error predicted = error(q, target, poses);
    gradients(poses, target.size() == 7, G);
    predicted += G.transpose().lazyProduct(step);
    for (int i = 0; i < 3; ++i) {
      const Error excess = error(q + step + result, target, poses) - predicted;
      gradients(poses, target.size() == 7, G);
      G = helping.asDiagonal() * G;
      Eigen::Matrix<double, 6, 6> normal = G.transpose().lazyProduct(G);
      normal.diagonal().array() += excess.squaredNorm() + 1e-4;
      result -= G.lazyProduct(Error(normal.llt().solve(excess)));
    }
    return result;
  }

  // For each configuration, x, y, z and a quaternion.
  Rows poses(const Rows& qs) const {
    Rows result(qs.rows(), 7);
    Poses scratch;
    for (Index k = 0; k < qs.rows(); ++k) {
      const Pose pose = place(qs.row(k), scratch);
      result.row(k) << pose.p.transpose(), Eigen::Quaterniond(pose.R).coeffs().transpose();
    }
    return result;
  }

  // Damped least squares from each seed, within the limits. A joint moves in proportion to its mobility.
  // A row of the result is the configuration reached, then the norm of its error.
  Rows reach(const Rows& seeds, const Vector& target, const Vector& lower, const Vector& upper, const Vector& mobility,
             int steps) const {
    const Index n = kinematics.nv;
    for (const Index size : {seeds.cols(), lower.size(), upper.size(), mobility.size()}) require_size(size, n, "q");
    Rows result(seeds.rows(), n + 1);
    Poses scratch;
    Gradients G, moving;
    Vector q(n), step(n);
    for (Index s = 0; s < seeds.rows(); ++s) {
      q = seeds.row(s).transpose().cwiseMax(lower).cwiseMin(upper);
      Error e = error(q, target, scratch);
      double caution = 0.1;
      for (int i = 0; i < steps && e.norm() > 1e-5; ++i) {
        gradients(scratch, target.size() == 7, G);
        moving = mobility.asDiagonal() * G;
        const auto solve = [&] {
          Eigen::Matrix<double, 6, 6> normal = G.transpose().lazyProduct(moving);
          normal.diagonal().array() += caution * e.squaredNorm() + 1e-6;
          step.noalias() = -moving * normal.llt().solve(e);
        };
        solve();
        // The others make up for a joint that presses against its limit.
        const auto pressing = (q.array() <= lower.array() && step.array() < 0) ||
                              (q.array() >= upper.array() && step.array() > 0);
        if (pressing.any()) {
          moving = pressing.select(0, mobility.array()).matrix().asDiagonal() * G;
          solve();
        }
        q = (q + step).cwiseMax(lower).cwiseMin(upper);
        const double before = e.norm();
        e = error(q, target, scratch);
        // A stretched arm swings to and fro after a target that it cannot reach, unless its steps shrink.
        if (e.norm() > before) caution *= 3;
      }
      result.row(s) << q.transpose(), e.norm();
    }
    return result;
  }

  const Kinematics kinematics;

 private:
  Pose place(const VectorView& q, Poses& poses) const {
    require_size(q.size(), kinematics.nq, "q");
    kinematics.place(q, poses);
    return poses[joint_] * placement_;
  }

  int joint_;
  Pose placement_;
};

}  // namespace motionmem
