#include "rigid/constraints.hpp"

#include <Eigen/Cholesky>

namespace motionmem {

namespace {

constexpr double kProjected = 1e-7;  // an excess that counts as none, m or rad

// The a, b and c of R = Rx(a) Ry(b) Rz(c), with b within a quarter turn.
Vector3 euler_angles(const Matrix3& R) {
  return {std::atan2(-R(1, 2), R(2, 2)), std::asin(std::clamp(R(0, 2), -1.0, 1.0)), std::atan2(-R(0, 1), R(0, 0))};
}

// From the angular velocity to those angles' rates.
Matrix3 euler_rates(const Vector3& angles) {
  const double sine = std::sin(angles[0]), cosine = std::cos(angles[0]);
  const Vector3 third = Vector3(0, -sine, cosine) / std::max(std::cos(angles[1]), 1e-3);
  Matrix3 result;
  result << (Vector3::UnitX() - std::sin(angles[1]) * third).transpose(), 0, cosine, sine, third.transpose();
  return result;
}

Vector3 rotation_vector(const Matrix3& R) {
  const Eigen::AngleAxisd turn(R);
  return turn.angle() * turn.axis();
}

// From the angular velocity to the rotation vector's rate.
Matrix3 rotation_vector_rates(const Vector3& vector) {
  const double angle = vector.norm();
  const double curvature = angle < 1e-4 ? 1.0 / 12 : (1 - angle / 2 / std::tan(angle / 2)) / (angle * angle);
  const Matrix3 cross = skew(vector);
  return Matrix3::Identity() - cross / 2 + curvature * cross * cross;
}

// The least step that removes `error`. A column of zeros leaves its row out.
Vector damped_step(const Matrix& gradients, const Vector& error, const Vector& mobility, double damping) {
  const Vector root = mobility.cwiseSqrt();
  const Matrix scaled = root.asDiagonal() * gradients;
  Matrix normal = scaled.lazyProduct(scaled.transpose());
  normal.diagonal().array() += damping;
  return -root.cwiseProduct(normal.llt().solve(scaled.lazyProduct(error)));
}

}  // namespace

Constraints::Constraints(const Kinematics& kinematics, const Rows& table) : kinematics(kinematics) {
  require_size(table.cols(), kColumns, "a constraint's row");
  for (Index t = 0; t < table.rows(); ++t) {
    const double* row = &table(t, 0);
    const Kind kind = Kind(int(row[1]));
    const bool on_link = kind > Kind::ContinuousJoint;
    if (row[1] < 0 || kind > Kind::RotationVector || row[2] < 0 || row[2] >= (on_link ? kinematics.size() : kinematics.nq)) {
      throw std::invalid_argument("a constraint has no such kind or joint");
    }
    needs_poses_ |= on_link;
    terms_.push_back({kind, int(row[2]), Pose::from(row + 3), Pose::from(row + 10),
                      Eigen::Quaterniond(row + 17).normalized().toRotationMatrix(), Vector3(row + 21), Vector3(row + 24),
                      Vector3(row + 27)});
    if (t + 1 == table.rows() || table(t + 1, 0) != row[0]) {
      ends_.push_back(t + 1);
      numbers_.push_back(row[0]);
    }
  }
}

Vector3 Constraints::values(const Term& term, const VectorView& q, const Poses& poses) const {
  if (term.kind == Kind::Joint) return {q[term.joint] - term.target.p.x(), 0, 0};
  if (term.kind == Kind::ContinuousJoint) return {std::remainder(q[term.joint] - term.target.p.x(), 2 * M_PI), 0, 0};
  const Pose link = poses[term.joint] * term.link;
  if (term.kind == Kind::EulerAngles) return euler_angles(term.target.R.transpose() * link.R);
  if (term.kind == Kind::RotationVector) return term.axes.transpose() * rotation_vector(link.R * term.target.R.transpose());
  const Vector3 point = term.target.R.transpose() * (link.p - term.target.p);
  if (term.kind == Kind::Sphere) return {point.norm(), 0, 0};
  return term.kind == Kind::Cylinder ? Vector3(point.head<2>().norm(), 0, point.z()) : point;
}

Matrix3 Constraints::rates(const Term& term, const Poses& poses) const {
  const Pose link = poses[term.joint] * term.link;
  Matrix3 result = term.target.R.transpose();
  if (term.kind == Kind::EulerAngles) return euler_rates(euler_angles(result * link.R)) * result;
  if (term.kind == Kind::RotationVector) return term.axes.transpose() * rotation_vector_rates(rotation_vector(link.R * result));
  if (term.kind != Kind::Box) {
    Vector3 outward = result * (link.p - term.target.p);
    if (term.kind == Kind::Cylinder) outward.z() = 0;
    result.row(0) = (term.target.R * outward.normalized()).transpose();
  }
  return result;
}

void Constraints::evaluate(const VectorView& q, Evaluation& result, bool same_terms) const {
  require_size(q.size(), kinematics.nq, "q");
  if (needs_poses_) kinematics.place(q, result.poses);
  result.rows.clear();
  result.terms.resize(ends_.size());
  for (std::size_t c = 0; c < ends_.size(); ++c) {
    const int first = c ? ends_[c - 1] : 0;
    int& chosen = result.terms[c];
    if (!same_terms) chosen = first;
    if (!same_terms && ends_[c] - first > 1) {
      double least = kInfinity;
      for (int t = first; t < ends_[c]; ++t) {
        const Vector3 at = values(terms_[t], q, result.poses);
        const Vector3 outside = (at - terms_[t].upper).cwiseMax(terms_[t].lower - at);
        const double distance = outside.maxCoeff() > 0 ? outside.cwiseMax(0).norm() : outside.maxCoeff();
        if (distance < least) least = distance, chosen = t;
      }
    }
    const Term& term = terms_[chosen];
    const Vector3 at = values(term, q, result.poses);
    for (int i = 0; i < 3; ++i) {
      if (term.bounds(i)) result.rows.push_back({at[i], term.lower[i], term.upper[i], term.weights[i]});
    }
  }
}

void Constraints::differentiate(Evaluation& evaluation) const {
  evaluation.gradients.setZero(kinematics.nv, evaluation.rows.size());
  Index column = 0;
  for (const int chosen : evaluation.terms) {
    const Term& term = terms_[chosen];
    const bool on_link = term.kind > Kind::ContinuousJoint, turns = term.kind >= Kind::EulerAngles;
    const Matrix3 rate = on_link ? rates(term, evaluation.poses) : Matrix3::Zero();
    for (int i = 0; i < 3; ++i) {
      if (!term.bounds(i)) continue;
      auto gradient = evaluation.gradients.col(column++);
      if (on_link) {
        const Vector3 along = rate.row(i), point = evaluation.poses[term.joint] * term.link.p;
        kinematics.project(evaluation.poses, term.joint, point, double(!turns) * along, double(turns) * along, gradient);
      } else {
        gradient[term.joint] = i == 0;
      }
    }
  }
}

std::tuple<double, Index, int> Constraints::worst(const Rows& qs, double step) const {
  std::tuple<double, Index, int> result{0, 0, -1};
  Evaluation at;
  Vector q;
  for (Index k = 0; k < qs.rows(); ++k) {
    const Vector way = qs.row(std::min(k + 1, qs.rows() - 1)) - qs.row(k);
    const double length = way.lpNorm<Eigen::Infinity>();
    if (!qs.row(k).allFinite()) return {kInfinity, k, numbers_.empty() ? -1 : numbers_[0]};
    const int parts = std::isfinite(length) ? int(std::clamp(std::ceil(length / step), 1.0, 1e4)) : 1;
    for (int part = 0; part < parts; ++part) {
      q = qs.row(k).transpose() + way * (double(part) / parts);
      evaluate(q, at);
      auto row = at.rows.begin();
      for (std::size_t c = 0; c < at.terms.size(); ++c) {
        for (int i = 0; i < 3; ++i) {
          const double excess = terms_[at.terms[c]].bounds(i) ? std::abs(row++->excess()) : 0;
          if (excess > std::get<0>(result)) result = {excess, k, numbers_[c]};
        }
      }
    }
  }
  return result;
}

double Constraints::project(Vector& q, const Vector& lower, const Vector& upper, const Vector& mobility, int steps) const {
  for (const Index size : {q.size(), lower.size(), upper.size(), mobility.size()}) require_size(size, kinematics.nq, "q");
  static thread_local Evaluation at;
  Vector error, step;
  Eigen::Array<bool, Eigen::Dynamic, 1> active;
  double caution = 0.1, before = kInfinity;
  q = q.cwiseMax(lower).cwiseMin(upper);
  for (int i = 0;; ++i) {
    evaluate(q, at);
    error.resize(at.rows.size());
    for (Index r = 0; r < error.size(); ++r) error[r] = at.rows[r].excess();
    const double norm = error.norm();
    if (norm <= kProjected || i == steps) return norm;
    // A stretched arm swings to and fro after a target that it cannot reach, unless its steps shrink.
    if (norm > before) caution *= 3;
    before = norm;

    // A row that has just come inside stays in for one more step, or it and the others would push each other out.
    differentiate(at);
    if (active.size() != error.size()) active.setConstant(error.size(), false);
    for (Index r = 0; r < error.size(); ++r) {
      const bool outside = error[r] != 0 || at.rows[r].is_equality();
      if (!outside && !active[r]) at.gradients.col(r).setZero();
      active[r] = outside;
    }
    const double damping = caution * norm * norm + 1e-8;
    step = damped_step(at.gradients, error, mobility, damping);
    // The others make up for a joint that presses against its limit.
    const auto pressing = ((q.array() <= lower.array() && step.array() < 0) || (q.array() >= upper.array() && step.array() > 0)).eval();
    if (pressing.any()) step = damped_step(at.gradients, error, pressing.select(0, mobility.array()), damping);
    q = (q + step).cwiseMax(lower).cwiseMin(upper);
  }
}

void Constraints::correct(const VectorView& q, const VectorView& step, const Vector& mobility,
                          Eigen::Ref<Vector> correction) const {
  static thread_local Evaluation from, at;
  evaluate(q, from);
  differentiate(from);
  at.terms = from.terms;
  Vector error(from.rows.size());
  for (Index r = 0; r < error.size(); ++r) from.rows[r].value += from.gradients.col(r).dot(step);
  for (int i = 0; i < 3; ++i) {
    evaluate(q + step + correction, at, true);
    for (Index r = 0; r < error.size(); ++r) error[r] = at.rows[r].excess() - from.rows[r].excess();
    if (error.norm() <= kProjected) return;
    differentiate(at);
    for (Index r = 0; r < error.size(); ++r) {
      if (error[r] == 0 && !at.rows[r].is_equality()) at.gradients.col(r).setZero();
    }
    correction += damped_step(at.gradients, error, mobility, error.squaredNorm() + 1e-5);
  }
}

}  // namespace motionmem
