#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include "rigid/state_space.hpp"

namespace motionmem {
namespace {

// The functions of a rotation's angle t that the exponential and its derivatives need (Barfoot, 2017, chapter 7).
struct Angle {
  double squared;
  double half_cos, half_sinc;  // cos(t / 2) and sin(t / 2) / t
  double b, c, d, e;           // (1 - cos t) / t^2, (t - sin t) / t^3, and the next two of that series

  explicit Angle(double t2) : squared(t2) {
    if (t2 < 0.25) {
      // The closed forms lose digits here, and need a sine. These series are exact to rounding.
      const auto series = [](double x, int n, double first) {
        double sum = 1;
#pragma GCC unroll 6
        for (int i = 6; i > 0; --i) sum = 1 - x * sum * (1.0 / ((n + 2 * i - 1) * (n + 2 * i)));
        return first * sum;
      };
      half_cos = series(t2 / 4, 0, 1);
      half_sinc = series(t2 / 4, 1, 0.5);
      d = series(t2, 4, 1.0 / 24);
      e = series(t2, 5, 1.0 / 120);
      b = 0.5 - t2 * d;
      c = 1.0 / 6 - t2 * e;
    } else {
      const double t = std::sqrt(t2);
      half_cos = std::cos(t / 2);
      half_sinc = std::sin(t / 2) / t;
      b = 2 * half_sinc * half_sinc;
      c = (1 - 2 * half_sinc * half_cos) / t2;
      d = (0.5 - b) / t2;
      e = (1.0 / 6 - c) / t2;
    }
  }

  // The weight of the squared cross product in the inverse Jacobian.
  double inverse() const { return (c - 2 * d) / (2 * b); }
};

// first I + second [w] + third w w'
Matrix3 combination(double first, double second, double third, const Vector3& w) {
  Matrix3 sum = skew(second * w) + (third * w) * w.transpose();
  sum.diagonal().array() += first;
  return sum;
}

Matrix3 inverse_jacobian(const Vector3& w, const Angle& t) {
  return combination(1 - t.inverse() * t.squared, 0.5, t.inverse(), w);
}

// The upper right block of the exponential's derivative: the rotation's Jacobian, differentiated along v.
Matrix3 coupling(const Vector3& v, const Vector3& w, const Angle& t) {
  const double along = v.dot(w), b_slope = 2 * t.d - t.c, c_slope = 3 * t.e - t.d;
  Matrix3 Q = combination(along * (t.c - t.b), -along * b_slope, along * c_slope, w) - skew(t.b * v);
  Q += t.c * (v * w.transpose() + w * v.transpose());
  return Q;
}

Vector3 rotation_vector(const Eigen::Quaterniond& turn) {
  const double sine = turn.vec().norm(), cosine = std::abs(turn.w());
  const double scale = sine < 1e-8 ? 2 / cosine : 2 * std::atan(sine / cosine) / sine;
  return std::copysign(scale, turn.w()) * turn.vec();
}

Vector6 twist_of(const Vector3& w, const Vector3& p, const Angle& t) {
  const Vector3 across = w.cross(p);
  return Spatial{p - 0.5 * across + t.inverse() * w.cross(across), w}.vector();
}

Matrix6 twist_jacobian(const Vector6& twist, const Angle& t) {
  const Matrix3 A = inverse_jacobian(twist.tail<3>(), t);
  Matrix6 J;
  J << A, -A * coupling(twist.head<3>(), twist.tail<3>(), t) * A, Matrix3::Zero(), A;
  return J;
}

}  // namespace

MOTIONMEM_INNER_LOOP Vector6 logarithm(const Pose& pose, Matrix6* jacobian) {
  const Vector3 w = rotation_vector(Eigen::Quaterniond(pose.R));
  const Angle t(w.squaredNorm());
  const Vector6 twist = twist_of(w, pose.p, t);
  if (jacobian) *jacobian = twist_jacobian(twist, t);
  return twist;
}

Vector3 logarithm(const Matrix3& rotation, Matrix3* jacobian) {
  const Vector3 w = rotation_vector(Eigen::Quaterniond(rotation));
  if (jacobian) *jacobian = inverse_jacobian(w, Angle(w.squaredNorm()));
  return w;
}

MOTIONMEM_INNER_LOOP Matrix6 logarithm_jacobian(const Vector6& step) {
  return twist_jacobian(step, Angle(step.tail<3>().squaredNorm()));
}

MOTIONMEM_INNER_LOOP void step_jacobians(const double* step, Matrix6& by_pose, Matrix6& by_step) {
  const Vector3 v(step), w(step + 3);
  const Angle t(w.squaredNorm());
  const double sinc = 1 - t.c * t.squared;
  const Matrix3 back = combination(1 - t.b * t.squared, -sinc, t.b, w), A = combination(sinc, -t.b, t.c, w);
  by_pose << back, -skew(A * v) * back, Matrix3::Zero(), back;
  by_step << A, coupling(v, w, t), Matrix3::Zero(), A;
}

void StateSpace::load(const pinocchio::Model& model) {
  load(2 * model.nv);
  floating_ = model.njoints > 1 && model.nvs[1] == 6;
  for (int i = 1; i < model.njoints; ++i) {
    if (model.nqs[i] == 2) continuous_.push_back(model.idx_vs[i]);
  }
}

void StateSpace::load(Index size) {
  floating_ = false;
  size_ = size;
  continuous_.clear();
}

MOTIONMEM_INNER_LOOP void StateSpace::diff(const double* from, const double* to, double* step) const {
  int k = 0, extra = 0;  // a state's coordinate lies `extra` places after its step's
  if (floating_) {
    const Eigen::Quaterniond back = Eigen::Quaterniond(from + 3).conjugate();
    const Vector3 w = rotation_vector(back * Eigen::Quaterniond(to + 3));
    Vector6::Map(step) = twist_of(w, back * (Vector3(to) - Vector3(from)), Angle(w.squaredNorm()));
    k = 6;
    extra = 1;
  }
  for (const int joint : continuous_) {
    for (; k < joint; ++k) step[k] = to[k + extra] - from[k + extra];
    const double *a = from + k + extra, *b = to + k + extra;
    step[k++] = std::atan2(a[0] * b[1] - a[1] * b[0], a[0] * b[0] + a[1] * b[1]);
    ++extra;
  }
  for (; k < size_; ++k) step[k] = to[k + extra] - from[k + extra];
}

// As in Pinocchio, one Newton step keeps quaternions and (cosine, sine) pairs at unit length.
MOTIONMEM_INNER_LOOP void StateSpace::integrate(const double* x, const double* step, double* result) const {
  int k = 0, extra = 0;
  if (floating_) {
    const Vector3 v(step), w(step + 3), across = w.cross(v);
    const Angle t(w.squaredNorm());
    const Eigen::Quaterniond before(x + 3), turn(t.half_cos, t.half_sinc * w.x(), t.half_sinc * w.y(), t.half_sinc * w.z());
    const Eigen::Vector4d after = (before * turn).coeffs();
    Vector3::Map(result) = Vector3(x) + before * Vector3(v + t.b * across + t.c * w.cross(across));
    Eigen::Vector4d::Map(result + 3) = after * std::copysign((3 - after.squaredNorm()) / 2, t.half_cos);
    k = 6;
    extra = 1;
  }
  for (const int joint : continuous_) {
    for (; k < joint; ++k) result[k + extra] = x[k + extra] + step[k];
    const double *before = x + k + extra, c = std::cos(step[k]), s = std::sin(step[k]);
    const Eigen::Vector2d after(c * before[0] - s * before[1], s * before[0] + c * before[1]);
    Eigen::Vector2d::Map(result + k + extra) = after * ((3 - after.squaredNorm()) / 2);
    ++k;
    ++extra;
  }
  for (; k < size_; ++k) result[k + extra] = x[k + extra] + step[k];
}

}  // namespace motionmem
