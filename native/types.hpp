#pragma once

#include <Eigen/Geometry>
#include <limits>
#include <stdexcept>
#include <string>

namespace motionmem {

using Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Vector3 = Eigen::Vector3d;
using Matrix3 = Eigen::Matrix3d;
using VectorView = Eigen::Ref<const Vector>;

// One item per row, as NumPy lays them out.
using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Pose {
  Matrix3 R = Matrix3::Identity();
  Vector3 p = Vector3::Zero();

  // From x, y, z and a quaternion x, y, z, w.
  static Pose from(const double* values) {
    return {Eigen::Quaterniond(values + 3).normalized().toRotationMatrix(), Vector3(values)};
  }
  Pose operator*(const Pose& other) const { return {R * other.R, R * other.p + p}; }
  Vector3 operator*(const Vector3& point) const { return R * point + p; }
};

// Nearly every joint turns about one of its frame's axes, which changes only two columns.
inline void turn(Matrix3& R, const Vector3& axis, double angle) {
  for (int i = 0; i < 3; ++i) {
    if (std::abs(axis[i]) != 1) continue;
    const double c = std::cos(angle), s = axis[i] * std::sin(angle);
    const Vector3 first = R.col((i + 1) % 3), second = R.col((i + 2) % 3);
    R.col((i + 1) % 3) = c * first + s * second;
    R.col((i + 2) % 3) = c * second - s * first;
    return;
  }
  R = R * Eigen::AngleAxisd(angle, axis).toRotationMatrix();
}

// To single precision, row by row.
template <class Values>
void round_into(float* target, const Values& values) {
  const auto whole = values.eval();
  for (const double value : whole.template reshaped<Eigen::RowMajor>()) *target++ = value;
}

// Eigen checks no sizes in a release build, so whatever comes from Python passes through here.
inline void require_size(Index size, Index expected, const char* name) {
  if (size != expected) {
    throw std::invalid_argument(std::string(name) + " has size " + std::to_string(size) + ", but needs " +
                                std::to_string(expected));
  }
}

}  // namespace motionmem
