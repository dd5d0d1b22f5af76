#include "solver/stage_riccati.hpp"

#include <Eigen/Cholesky>

namespace motionmem {

namespace {
constexpr double kBoundStiffness = 1e8;   // a bound's weight, over the curvature in its control
constexpr double kRedundancy = 1e-10;     // lets equalities that repeat each other be factorised
constexpr double kLeastCompliance = 1e-6;  // of the same constraint's largest, on any knot
}  // namespace

bool StageRiccati::pass(const Knots& knots, double regularisation) {
  if (!backward(knots, regularisation)) return false;
  forward(knots);
  return std::isfinite(slope + curvature);
}

bool StageRiccati::backward(const Knots& knots, double regularisation) {
  const std::size_t T = stages_.size() - 1;
  out_.Vxx[T] = knots.data(T).Lxx;
  out_.Vx[T] = knots.data(T).Lx;
  out_.Vxx[T].diagonal().array() += regularisation;
  nothing_.resize(0, 0);
  add_penalties(stages_[T], out_.Vxx[T], nothing_, nothing_, out_.Vx[T], none_);
  dense::mirror(out_.Vxx[T]);

  for (std::size_t t = T; t-- > 0;) {
    Stage& stage = stages_[t];
    Matrix &Vxx = out_.Vxx[t], &Qxu = out_.Qxu[t], &Quu = out_.Quu[t];
    Vector &Vx = out_.Vx[t], &Qu = out_.Qu[t];
    shifted_ = out_.Vx[t + 1];
    if (!gaps_[t + 1].isZero(0)) dense::add_product(shifted_, 1, out_.Vxx[t + 1], gaps_[t + 1]);
    riccati_.expand(knots.data(t), knots.structure(t), out_.Vxx[t + 1], shifted_, Vxx, Qxu, Quu, Vx, Qu);
    Quu.diagonal().array() += regularisation;
    Vxx.diagonal().array() += regularisation;
    add_penalties(stage, Vxx, Qxu, Quu, Vx, Qu);
    out_.Qx[t] = Vx;
    out_.K[t].resize(Qu.size(), Vx.size());
    out_.k[t].resize(Qu.size());
    if (!stage.exact.empty()) {
      if (!eliminate(stage, t)) return false;
    } else if (Qu.size() > 0 && !riccati_.minimise(Qxu, Quu, Qu, out_.K[t], out_.k[t], Vxx, Vx)) {
      return false;
    }
    dense::mirror(Vxx);
  }
  return true;
}

void StageRiccati::add_penalties(Stage& stage, Matrix& Qxx, Matrix& Qxu, Matrix& Quu, Vector& Qx, Vector& Qu) {
  const Index ndx = Qx.size(), nu = Qu.size(), most = stage.gradients.cols() + stage.penalties.size();
  if (most == 0) return;
  auto columns = columns_(ndx + nu, most), weighted = weighted_(ndx + nu, most);
  if (slopes_.size() < most) slopes_.resize(most);
  Index count = 0;
  const auto gather = [&](const auto& gradient, double slope, double curvature) {
    columns.col(count) = gradient;
    weighted.col(count) = curvature * gradient;
    slopes_[count++] = slope;
  };

  // A penalty on the exact equalities changes no solution, but keeps Quu definite where only they fix a control.
  for (Index i = 0; i < stage.exact_values.size(); ++i) {
    const auto gradient = stage.exact_gradients.col(i);
    const double weight = Quu.diagonal().mean() / gradient.tail(nu).squaredNorm();
    gather(gradient, weight * stage.exact_values[i], weight);
  }
  for (Penalty& penalty : stage.bounds()) {
    if (penalty.weight > 0) break;
    penalty.compliance = 1 / std::abs(Quu.diagonal()[penalty.coordinate - ndx]);
    penalty.weight = kBoundStiffness / penalty.compliance;
    penalty.hold(penalty.on);
  }
  const double* last = nullptr;
  for (const Penalty& penalty : stage.penalties) {
    const double slope = penalty.sign * (penalty.slope - penalty.held_slope), curvature = penalty.curvature - penalty.held_curvature;
    if (slope == 0 && curvature == 0) continue;
    if (penalty.gradient && penalty.gradient == last) {
      weighted.col(count - 1) += curvature * columns.col(count - 1);
      slopes_[count - 1] += slope;
    } else if (penalty.gradient) {
      gather(Eigen::Map<const Vector>(last = penalty.gradient, ndx + nu), slope, curvature);
    } else if (penalty.coordinate < ndx) {
      Qx[penalty.coordinate] += slope;
      Qxx.diagonal()[penalty.coordinate] += curvature;
    } else {
      Qu[penalty.coordinate - ndx] += slope;
      Quu.diagonal()[penalty.coordinate - ndx] += curvature;
    }
  }
  if (count == 0) return;
  const auto by_state = columns.topLeftCorner(ndx, count), by_control = columns.bottomLeftCorner(nu, count);
  dense::add_product(Qx, 1, by_state, slopes_.head(count));
  dense::add_product(Qxx, 1, weighted.topLeftCorner(ndx, count), by_state.transpose(), dense::Part::Upper);
  if (nu == 0) return;
  dense::add_product(Qu, 1, by_control, slopes_.head(count));
  dense::add_product(Qxu, 1, weighted.topLeftCorner(ndx, count), by_control.transpose());
  dense::add_product(Quu, 1, weighted.bottomLeftCorner(nu, count), by_control.transpose());
}

// With Quu = L L', the rows Z of [Qxu; Qu'] and Y of Hu are divided by L'. The multipliers' own system is then Y Y'.
bool StageRiccati::eliminate(Stage& stage, std::size_t t) {
  const Index ndx = out_.Vx[t].size(), nu = out_.Qu[t].size(), nh = stage.exact.size();
  auto stack = stack_(nu + ndx + 1 + nh, nu);
  stack.topRows(nu) = out_.Quu[t];
  stack.middleRows(nu, ndx) = out_.Qxu[t];
  stack.row(nu + ndx) = out_.Qu[t];
  stack.bottomRows(nh) = stage.exact_gradients.bottomRows(nu).transpose();
  if (!dense::factorise(stack)) return false;
  auto Z = stack.middleRows(nu, ndx + 1), Y = stack.bottomRows(nh);

  auto schur = schur_(nh + ndx + 1 + nu, nh);
  auto M = schur.topRows(nh), U = schur.middleRows(nh, ndx + 1), basis = schur.bottomRows(nu);
  M.setZero();
  dense::add_product(M, 1, Y, Y.transpose());
  M.diagonal() *= 1 + kRedundancy;
  U.topRows(ndx) = stage.exact_gradients.topRows(ndx);
  U.row(ndx) = stage.exact_values;
  dense::add_product(U, -1, Z, Y.transpose());
  basis = Y.transpose();
  if (!dense::factorise(schur)) return false;

  for (const auto& [sign, rows] : {std::pair(-1.0, Z), std::pair(1.0, U)}) {
    dense::add_product(out_.Vxx[t], sign, rows.topRows(ndx), rows.topRows(ndx).transpose(), dense::Part::Upper);
    dense::add_product(out_.Vx[t], sign, rows.topRows(ndx), rows.bottomRows(1).transpose());
  }
  dense::add_product(Z, 1, U, basis.transpose());
  dense::divide(schur.bottomRows(ndx + 1 + nu), M);
  Y = basis.transpose();
  dense::divide(stack.bottomRows(ndx + 1 + nh), stack.topRows(nu));
  out_.K[t].transpose() = Z.topRows(ndx);
  out_.k[t] = Z.row(ndx);
  stage.multiplier_gains = U;
  stage.correction = Y;
  return true;
}

void StageRiccati::forward(const Knots& knots) {
  const Index ndx = gaps_[0].size();
  slope = curvature = 0;
  stages_[0].step.head(ndx) = gaps_[0];
  for (std::size_t t = 0; t < stages_.size(); ++t) {
    const crocoddyl::ActionDataAbstract& data = knots.data(t);
    Stage& stage = stages_[t];
    const Index nu = stage.step.size() - ndx;
    auto dx = stage.step.head(ndx), du = stage.step.tail(nu);
    product_.setZero(ndx);
    dense::add_product(product_, 1, data.Lxx, dx);
    if (nu > 0) {
      du = -out_.k[t];
      dense::add_transposed_product(du.data(), -1, out_.K[t].transpose(), dx.data());
      dense::add_product(product_, 2, data.Lxu, du);
      slope += data.Lu.dot(du);
      curvature += data.Luu.lazyProduct(du).dot(du);
    }
    slope += data.Lx.dot(dx);
    curvature += product_.dot(dx);
    stage.measure_changes();
    if (!stage.exact.empty()) {
      stage.multipliers = stage.multiplier_gains.topRows(ndx).transpose().lazyProduct(dx) + stage.multiplier_gains.row(ndx).transpose();
    }
    if (t + 1 == stages_.size()) break;
    auto next = stages_[t + 1].step.head(ndx);
    next = gaps_[t + 1];
    dense::add_product(next, 1, data.Fx, dx);
    if (nu > 0) dense::add_product(next, 1, data.Fu, du);
  }
}

// A penalty's compliance is its variance if the model is read as minus the logarithm of a Gaussian density.
void StageRiccati::measure_compliances(const Knots& knots) {
  const Index ndx = gaps_[0].size();
  Matrix states = Matrix::Zero(ndx, ndx), joint, controls, dynamics;
  std::vector<double> largest;
  const auto slot = [](const Penalty& penalty) { return std::size_t(2 * penalty.index + (penalty.kind == Penalty::kEquality)); };
  for (std::size_t t = 0; t < stages_.size(); ++t) {
    Stage& stage = stages_[t];
    const Index nu = stage.step.size() - ndx;
    joint.setZero(ndx + nu, ndx + nu);
    joint.topLeftCorner(ndx, ndx) = states;
    if (nu > 0) {
      controls = Eigen::LLT<Matrix>(out_.Quu[t]).solve(Matrix::Identity(nu, nu));
      if (!stage.exact.empty()) controls -= stage.correction.transpose() * (stage.exact_gradients.bottomRows(nu).transpose() * controls);
      dense::add_product(joint.topRightCorner(ndx, nu), -1, states, out_.K[t].transpose());
      joint.bottomLeftCorner(nu, ndx) = joint.topRightCorner(ndx, nu).transpose();
      dense::add_product(controls, -1, joint.bottomLeftCorner(nu, ndx), out_.K[t].transpose());
      joint.bottomRightCorner(nu, nu) = controls;
    }
    for (Penalty& penalty : stage.constraints()) {
      const Eigen::Map<const Vector> gradient(penalty.gradient, ndx + nu);
      product_.setZero(ndx + nu);
      dense::add_product(product_, 1, joint, gradient);
      penalty.compliance = product_.dot(gradient);
      largest.resize(std::max(largest.size(), slot(penalty) + 1));
      largest[slot(penalty)] = std::max(largest[slot(penalty)], penalty.compliance);
    }
    if (t + 1 == stages_.size()) break;
    dynamics.resize(ndx, ndx + nu);
    dynamics.leftCols(ndx) = knots.data(t).Fx;
    if (nu > 0) dynamics.rightCols(nu) = knots.data(t).Fu;
    auto half = stack_(ndx, ndx + nu);
    half.setZero();
    dense::add_product(half, 1, dynamics, joint);
    states.setZero();
    dense::add_product(states, 1, half, dynamics.transpose(), dense::Part::Upper);
    dense::mirror(states);
  }
  for (Stage& stage : stages_) {
    for (Penalty& penalty : stage.constraints()) {
      // No control reaches a penalty without compliance, such as one on the first state.
      if (penalty.compliance > 0) penalty.compliance = std::max(penalty.compliance, kLeastCompliance * largest[slot(penalty)]);
    }
  }
}

}  // namespace motionmem
