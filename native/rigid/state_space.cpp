#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include "rigid/state_space.hpp"

namespace motionmem {
namespace {

constexpr double factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }

// The sum of (-x)^i / (N + 2 i)!, to seven terms, in pairs that do not wait for each other.
template <int N>
double series(double x) {
  constexpr double c[] = {1 / factorial(N),     1 / factorial(N + 2),  1 / factorial(N + 4), 1 / factorial(N + 6),
                          1 / factorial(N + 8), 1 / factorial(N + 10), 1 / factorial(N + 12)};
  const double x2 = x * x;
  return (c[0] - x * c[1]) + x2 * ((c[2] - x * c[3]) + x2 * (c[4] - x * c[5] + x2 * c[6]));
}

// The functions of a rotation's angle t that the exponential and its derivatives need (Barfoot, 2017, chapter 7).
struct Angle {
  double squared;
  double half_cos, half_sinc;  // cos(t / 2) and sin(t / 2) / t
  double b, c, d, e;           // (1 - cos t) / t^2, (t - sin t) / t^3, and the next two of that series

  explicit Angle(double t2) : squared(t2) {
    if (t2 < 0.25) {
      // The closed forms lose digits here, and need a sine. These series are exact to rounding.
      half_cos = series<0>(t2 / 4);
      half_sinc = series<1>(t2 / 4) / 2;
      d = series<4>(t2);
      e = series<5>(t2);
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

  // Here Pinocchio's derivatives lose up to ten digits. They are then taken from it, so that iterates stay the stock ones.
  bool is_awkward() const { return squared > 1e-8 && squared < 2.5e-5; }

  // The weight of the squared cross product in the inverse Jacobian.
  double inverse() const { return (c - 2 * d) / (2 * b); }
};

// These small matrices are written entry by entry. Eigen's expressions would store single entries and then load them in
// pairs, which stalls the processor.
template <class Entry>
Matrix3 entries(Entry entry) {
  Matrix3 M;
#pragma GCC unroll 9
  for (int k = 0; k < 9; ++k) M(k % 3, k / 3) = entry(k % 3, k / 3);
  return M;
}

double cross_entry(const Vector3& w, int i, int j) { return i == j ? 0 : (j - i + 3) % 3 == 1 ? -w[3 - i - j] : w[3 - i - j]; }

Matrix3 times(const Matrix3& A, const Matrix3& B, double sign = 1) {
  return entries([&](int i, int j) { return sign * (A(i, 0) * B(0, j) + A(i, 1) * B(1, j) + A(i, 2) * B(2, j)); });
}

// [A B; 0 A]
void write_triangular(Matrix6& M, const Matrix3& A, const Matrix3& B) {
#pragma GCC unroll 9
  for (int k = 0; k < 9; ++k) {
    const int i = k % 3, j = k / 3;
    M(i, j) = M(3 + i, 3 + j) = A(i, j);
    M(i, 3 + j) = B(i, j);
    M(3 + i, j) = 0;
  }
}

// first I + second [w] + third w w'
Matrix3 combination(double first, double second, double third, const Vector3& w) {
  return entries([&](int i, int j) { return third * w[i] * w[j] + (i == j ? first : second * cross_entry(w, i, j)); });
}

Matrix3 inverse_jacobian(const Vector3& w, const Angle& t) {
  return combination(1 - t.inverse() * t.squared, 0.5, t.inverse(), w);
}

// The upper right block of the exponential's derivative: the rotation's Jacobian, differentiated along v.
Matrix3 coupling(const Vector3& v, const Vector3& w, const Angle& t) {
  const double along = v.dot(w), b_slope = 2 * t.d - t.c, c_slope = 3 * t.e - t.d;
  const Matrix3 Q = combination(along * (t.c - t.b), -along * b_slope, along * c_slope, w);
  return entries([&](int i, int j) { return Q(i, j) + t.c * (v[i] * w[j] + w[i] * v[j]) - t.b * cross_entry(v, i, j); });
}

Vector3 quaternion_logarithm(const Eigen::Quaterniond& turn) {
  const double squared = turn.x() * turn.x() + turn.y() * turn.y() + turn.z() * turn.z();
  double scale = 2 / turn.w();
  if (const double x = squared * scale * scale / 4, x2 = x * x; x < 0.01) {
    // The arctangent's series, which is exact to rounding here.
    scale *= (1 - x * (1.0 / 3)) + x2 * ((1.0 / 5 - x * (1.0 / 7)) + x2 * ((1.0 / 9 - x * (1.0 / 11)) + x2 * (1.0 / 13 - x * (1.0 / 15))));
  } else {
    const double sine = std::sqrt(squared);
    scale = 2 * std::atan(sine / turn.w()) / sine;
  }
  return {scale * turn.x(), scale * turn.y(), scale * turn.z()};
}

Vector6 twist_of(const Vector3& w, const Vector3& p, const Angle& t) {
  const Vector3 across = w.cross(p);
  return Spatial{p - 0.5 * across + t.inverse() * w.cross(across), w}.vector();
}

void write_twist_jacobian(Matrix6& J, const Vector6& twist, const Angle& t) {
  if (t.is_awkward()) return pinocchio::Jlog6(pinocchio::exp6(pinocchio::Motion(twist)), J);
  const Vector3 v(twist[0], twist[1], twist[2]), w(twist[3], twist[4], twist[5]);
  const Matrix3 A = inverse_jacobian(w, t);
  write_triangular(J, A, times(times(A, coupling(v, w, t)), A, -1));
}

}  // namespace

MOTIONMEM_INNER_LOOP Vector6 logarithm(const Pose& pose, Matrix6* jacobian) {
  const Vector3 w = quaternion_logarithm(Eigen::Quaterniond(pose.R));
  const Angle t(w.squaredNorm());
  const Vector6 twist = twist_of(w, pose.p, t);
  if (jacobian) write_twist_jacobian(*jacobian, twist, t);
  return twist;
}

Vector3 logarithm(const Matrix3& rotation, Matrix3* jacobian) {
  const Vector3 w = quaternion_logarithm(Eigen::Quaterniond(rotation));
  if (jacobian) *jacobian = inverse_jacobian(w, Angle(w.squaredNorm()));
  return w;
}

MOTIONMEM_INNER_LOOP Matrix6 logarithm_jacobian(const Vector6& step) {
  Matrix6 J;
  write_twist_jacobian(J, step, Angle(step[3] * step[3] + step[4] * step[4] + step[5] * step[5]));
  return J;
}

MOTIONMEM_INNER_LOOP void step_jacobians(const double* step, Matrix6& by_pose, Matrix6& by_step) {
  const Vector3 v(step), w(step + 3);
  const Angle t(w.squaredNorm());
  const double sinc = 1 - t.c * t.squared;
  const Matrix3 back = combination(1 - t.b * t.squared, -sinc, t.b, w), A = combination(sinc, -t.b, t.c, w);
  const Vector3 across = w.cross(v), moved = v - t.b * across + t.c * w.cross(across);
  write_triangular(by_pose, back, times(entries([&](int i, int j) { return cross_entry(moved, i, j); }), back, -1));
  if (t.is_awkward()) return pinocchio::Jexp6(pinocchio::Motion(v, w), by_step);
  write_triangular(by_step, A, coupling(v, w, t));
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
    const Vector3 w = quaternion_logarithm(back * Eigen::Quaterniond(to + 3));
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
