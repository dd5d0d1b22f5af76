// Bounds on how far a robot's bodies move when its coordinates do.
#pragma once

#include "collision/sphere_tree.hpp"

namespace motionmem {

// A lever is the most that any point of a body moves for a unit change of one coordinate, in any posture. There is a
// channel for each joint's body in the world, and then one for each pair of bodies, as one is seen from the other.
class Levers {
 public:
  Levers() = default;

  Levers(const Kinematics& kinematics, const std::vector<Sphere>& spheres, const std::vector<std::pair<int, int>>& bodies)
      : joints_(kinematics.joints()), fixed_(Matrix::Zero(kinematics.nq, joints_.size() + bodies.size())) {
    const int count = joints_.size();
    Matrix arms = Matrix::Zero(count, count);
    for (const Sphere& sphere : spheres) extend(sphere, arms);
    for (int body = 0; body < count; ++body) add(body, 0, body, arms);
    for (int group = 0; group < int(bodies.size()); ++group) {
      const auto [a, b] = bodies[group];
      int common = a;
      for (int other = b; common != other;) {
        int& later = common > other ? common : other;
        later = joints_[later].parent;
      }
      add(a, common, count + group, arms);
      add(b, common, count + group, arms);
    }
  }

  // A row for each coordinate and a column for each channel, for a motion whose coordinates stay within +-`largest`.
  Matrix within(const Vector& largest) const {
    Matrix levers = fixed_;
    for (const auto& [coordinate, channel, slider, factor] : extensions_) {
      const Kinematics::Joint& joint = joints_[slider];
      levers(coordinate, channel) += factor * (std::abs(joint.multiplier) * largest[joint.iq] + std::abs(joint.offset));
    }
    return levers;
  }

 private:
  // The most that a body turns, rad, for a unit change of its quaternion on the way between two within a quarter turn.
  static constexpr double kTurnPerQuaternion = 2.83;

  // A prismatic joint lengthens the lever of each turning joint above it.
  struct Extension {
    int coordinate, channel, slider;
    double factor;
  };

  // Raises arms(j, body) to the furthest that the sphere can be from joint j's axis, with prismatic joints at zero.
  void extend(Sphere ball, Matrix& arms) const {
    for (int j = ball.joint; j > 0; j = joints_[j].parent) {
      const Kinematics::Joint& joint = joints_[j];
      if (joint.kind != Kinematics::Kind::Prismatic) {
        const Vector3 on_axis = joint.axis * joint.axis.dot(ball.centre);
        ball.radius += (ball.centre - on_axis).norm();
        ball.centre = on_axis;
        arms(j, ball.joint) = std::max(arms(j, ball.joint), ball.radius);
      }
      ball.centre = joint.placement * ball.centre;
    }
  }

  // Adds to a channel what the joints between a body and its ancestor do to that body.
  void add(int body, int ancestor, int channel, const Matrix& arms) {
    std::vector<int> sliders;
    for (int j = body; j != ancestor; j = joints_[j].parent) {
      const Kinematics::Joint& joint = joints_[j];
      const auto turn = [&](int coordinate, double factor) {
        fixed_(coordinate, channel) += factor * arms(j, body);
        for (int slider : sliders) extensions_.push_back({coordinate, channel, slider, factor});
      };
      if (joint.kind == Kinematics::Kind::Revolute) {
        turn(joint.iq, std::abs(joint.multiplier));
      } else if (joint.kind == Kinematics::Kind::Prismatic) {
        fixed_(joint.iq, channel) += std::abs(joint.multiplier);
        sliders.push_back(j);
      } else {
        fixed_.col(channel).segment<3>(joint.iq).array() += 1;
        for (int i = 3; i < 7; ++i) turn(joint.iq + i, kTurnPerQuaternion);
      }
    }
  }

  std::vector<Kinematics::Joint> joints_;
  Matrix fixed_;
  std::vector<Extension> extensions_;
};

}  // namespace motionmem
