// Joint placements and Jacobians, light enough to run hundreds of times per collision check.
#pragma once

#include <vector>

#include "kernels/screen.hpp"
#include "rigid/spatial.hpp"

namespace motionmem {

using Poses = std::vector<Pose>;

class Kinematics {
 public:
  static constexpr Index kColumns = 16;

  enum class Kind { Fixed, Revolute, Prismatic, Floating };
  struct Joint {
    Kind kind;
    int parent, iq, iv;
    double multiplier, offset;
    Vector3 axis;
    Pose placement;
  };

  // A row per joint, the world first: kind, parent, index in q, index in v, multiplier, offset, axis, placement.
  // A mimic joint shares its leader's indices.
  Kinematics(const Rows& table, Index nq, Index nv) : nq(nq), nv(nv) {
    require_size(table.cols(), kColumns, "a joint's row");
    for (Index j = 0; j < table.rows(); ++j) {
      const double* row = &table(j, 0);
      joints_.push_back({Kind(int(row[0])), int(row[1]), int(row[2]), int(row[3]), row[4], row[5], Vector3(row + 6),
                         Pose::from(row + 9)});
    }
  }

  std::size_t size() const { return joints_.size(); }
  const std::vector<Joint>& joints() const { return joints_; }

  void place(const VectorView& q, Poses& poses) const {
    poses.resize(joints_.size());
    for (std::size_t j = 1; j < joints_.size(); ++j) {
      const Joint& joint = joints_[j];
      Pose& pose = poses[j] = poses[joint.parent] * joint.placement;
      const double value = joint.multiplier * q[joint.iq] + joint.offset;
      if (joint.kind == Kind::Revolute) {
        turn(pose.R, joint.axis, value);
      } else if (joint.kind == Kind::Prismatic) {
        pose.p += pose.R * joint.axis * value;
      } else {
        pose = pose * Pose::from(q.data() + joint.iq);
      }
    }
  }

  // Adds J' w to `row`, for a wrench w that acts on a joint's body at a point. All are in the world frame.
  void project(const Poses& poses, int j, const Vector3& point, const Vector3& force, const Vector3& torque,
               Eigen::Ref<Vector> row) const {
    for (; j > 0; j = joints_[j].parent) {
      const Joint& joint = joints_[j];
      const Pose& pose = poses[j];
      const Vector3 moment = (point - pose.p).cross(force) + torque;
      if (joint.kind == Kind::Floating) {
        row.segment<3>(joint.iv) += pose.R.transpose() * force;
        row.segment<3>(joint.iv + 3) += pose.R.transpose() * moment;
      } else {
        row[joint.iv] += joint.multiplier * (pose.R * joint.axis).dot(joint.kind == Kind::Revolute ? moment : force);
      }
    }
  }

  std::vector<screen::Joint> for_screen() const {
    std::vector<screen::Joint> result;
    for (const Joint& joint : joints_) {
      const bool turns = joint.kind == Kind::Revolute, slides = joint.kind == Kind::Prismatic;
      const Matrix3& R = joint.placement.R;
      const Matrix3 fixed = turns ? Matrix3(R * joint.axis * joint.axis.transpose()) : R;
      result.push_back({joint.parent, joint.iq, joint.kind == Kind::Floating, joint.multiplier, joint.offset});
      screen::Joint& rough = result.back();
      round_into(rough.fixed, fixed);
      round_into(rough.by_sine, turns * R * skew(joint.axis));
      round_into(rough.by_cosine, R - fixed);
      round_into(rough.origin, joint.placement.p);
      round_into(rough.slide, slides * R * joint.axis);
    }
    return result;
  }

  const Index nq, nv;

 private:
  std::vector<Joint> joints_;
};

}  // namespace motionmem
