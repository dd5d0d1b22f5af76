#include "paths/path_solver.hpp"

#include "rigid/spatial.hpp"

namespace motionmem {

namespace {
constexpr int kPathPasses = 8;          // banded solves that an iteration may take, to find the penalties that its step meets
constexpr double kPathSettled = 0.05;   // a pass that could gain less than this share more is the last
constexpr double kShortestPathStep = 1e-2;
constexpr double kAcceptedShare = 0.1;  // of the promised fall in cost
}  // namespace

PathSolver::PathSolver(std::shared_ptr<Collider> collider, std::shared_ptr<Hand> hand, const Vector& joint_weights,
                       const Vector& lower, const Vector& upper, const PathWeights& weights, const Margins& margins, int substeps)
    : collider_(collider),
      hand_(hand),
      joint_weights_(joint_weights),
      lower_(lower),
      upper_(upper),
      weights_(weights),
      margins_(margins),
      substeps_(substeps),
      n_(collider->kinematics.nq) {
  for (const Index size : {hand->kinematics.nv, joint_weights.size(), lower.size(), upper.size()}) require_size(size, n_, "q");
  if (substeps < 1) throw std::invalid_argument("there must be a substep");
}

double PathSolver::start(const Rows& path, const Vector& goal, bool in_joints) {
  require_size(path.cols(), n_, "q");
  if (path.rows() < 2) throw std::invalid_argument("a path needs two configurations");
  in_joints ? require_size(goal.size(), n_, "the goal") : void(Hand::target_pose(goal));
  goal_ = goal;
  in_joints_ = in_joints;
  now_.path = path;
  price(now_);
  return now_.cost;
}

bool PathSolver::step(double tolerance) {
  if (now_.path.size() == 0) throw std::invalid_argument("the solver has no guess");
  linearise();
  if (!find_direction() || promised_ < tolerance * now_.cost) return false;
  for (double length = 1; length > kShortestPathStep; length /= 2) {
    move(length);
    price(trial_);
    if (now_.cost - trial_.cost > kAcceptedShare * promised_ * length * (2 - length)) {
      std::swap(now_, trial_);
      return true;
    }
  }
  return false;
}

Margins PathSolver::margins_at(Index knot) const {
  return {margins_.scene, margins_.self, margins_.hardness * (knot < knots() || in_joints_ ? 1 : weights_.last_hardness)};
}

void PathSolver::price(Iterate& iterate) {
  const Rows& path = iterate.path;
  const Index T = knots();
  double smoothness = 0, excess = 0;
  for (Index t = 0; t <= T; ++t) {
    for (Index j = 0; j < n_; ++j) {
      excess += std::pow(path(t, j) - std::clamp(path(t, j), lower_[j], upper_[j]), 2);
      if (t == 0) continue;
      const double speed = T * (path(t, j) - path(t - 1, j)), before = t > 1 ? T * (path(t - 1, j) - path(t - 2, j)) : 0;
      smoothness += (t < T ? joint_weights_[j] / T : weights_.rest) * speed * speed;
      smoothness += joint_weights_[j] * weights_.acceleration * T * (speed - before) * (speed - before);
    }
  }
  double miss;
  if (in_joints_) {
    miss = weights_.goal * (path.row(T).transpose() - goal_).squaredNorm();
  } else {
    const Hand::Error error = hand_->error(path.row(T), goal_, poses_);
    miss = weights_.hand * error.head<3>().squaredNorm() + weights_.rotation * error.tail<3>().squaredNorm();
  }
  iterate.cost = (smoothness + weights_.limits / T * excess + miss) / 2;
  if (!std::isfinite(iterate.cost)) return;

  Rows& points = iterate.points;
  points.resize(1 + T * substeps_, n_);
  points.row(0) = path.row(0);
  for (Index p = 1; p < points.rows(); ++p) {
    const Index t = 1 + (p - 1) / substeps_;
    points.row(p) = path.row(t) - double(t * substeps_ - p) / substeps_ * (path.row(t) - path.row(t - 1));
  }
  iterate.touching.resize(points.rows());
  for (Touching& each : iterate.touching) each.contacts.clear();
  collider_->screen(points, margins_.widened(), [&](Index p, const Contact& contact) {
    iterate.touching[p].contacts.push_back(contact);
    return true;
  });
  for (Index p = 0; p < points.rows(); ++p) {
    collider_->confirm(points.row(p), margins_.widened(), iterate.touching[p]);
    const Margins margins = margins_at((p + substeps_ - 1) / substeps_);
    const double weight = weights_.collision / T / (p == 0 ? 1 : substeps_);
    for (const Contact& contact : iterate.touching[p].contacts) {
      if (contact.distance < margins.of(contact)) iterate.cost += weight * margins.penalty(contact);
    }
  }
}

void PathSolver::linearise() {
  const Index T = knots();
  hessian_.setZero(2 * n_ + 1 + kBandPadding, T * n_);
  gradient_.setZero(T * n_);
  model_.clear();
  add_smoothness();
  add_goal();
  for (int i = 0; i < T * n_; ++i) {
    // Only the nearer limit.
    const double q = now_.path.data()[n_ + i], over = q - upper_[i % n_], under = lower_[i % n_] - q, value = std::max(over, under);
    const int slope = over > under ? PiecewiseModel::kRising : PiecewiseModel::kFalling;
    if (std::isfinite(value)) model_.penalties.push_back({i, 1, slope, weights_.limits / T, value});
  }
  add_contacts();
  for (const auto& penalty : model_.penalties) {
    if (penalty.on) add_penalty(penalty, penalty.weight);
  }
}

void PathSolver::add_smoothness() {
  const Rows& path = now_.path;
  const Index T = knots();
  for (Index t = 1; t <= T; ++t) {
    for (Index j = 0; j < n_; ++j) {
      const double of_speed = T * T * (t < T ? joint_weights_[j] / T : weights_.rest);
      const double of_turn = joint_weights_[j] * weights_.acceleration * T * T * T;
      const double speed = path(t, j) - path(t - 1, j), turn = speed - (t > 1 ? path(t - 1, j) - path(t - 2, j) : 0);
      const Index last = (t - 1) * n_ + j, middle = last - n_, first = middle - n_;
      gradient_[last] += of_speed * speed + of_turn * turn;
      hessian_(0, last) += of_speed + of_turn;
      if (middle < 0) continue;
      gradient_[middle] -= of_speed * speed + 2 * of_turn * turn;
      hessian_(0, middle) += of_speed + 4 * of_turn;
      hessian_(n_, middle) -= of_speed + 2 * of_turn;
      if (first < 0) continue;
      gradient_[first] += of_turn * turn;
      hessian_(0, first) += of_turn;
      hessian_(n_, first) -= 2 * of_turn;
      hessian_(2 * n_, first) += of_turn;
    }
  }
}

void PathSolver::add_goal() {
  const Index T = knots();
  if (in_joints_) {
    gradient_.tail(n_) += weights_.goal * (now_.path.row(T).transpose() - goal_);
    hessian_.row(0).tail(n_).array() += weights_.goal;
    return;
  }
  const Hand::Error error = hand_->error(now_.path.row(T), goal_, poses_);
  Hand::Gradients slopes;
  hand_->gradients(poses_, goal_.size() == 7, slopes);
  for (int i = 0; i < 6; ++i) add_square((T - 1) * n_, n_, slopes.col(i).data(), i < 3 ? weights_.hand : weights_.rotation, error[i]);
}

void PathSolver::add_contacts() {
  const double weight = weights_.collision / knots() / substeps_;
  for (Index p = 1; p < now_.points.rows(); ++p) {
    const int t = 1 + (p - 1) / substeps_;
    const double lag = double(t * substeps_ - p) / substeps_;
    const int size = lag > 0 && t > 1 ? 2 * n_ : n_;
    const Margins margins = margins_at(t);
    for (const Contact& contact : now_.touching[p].contacts) {
      const int place = model_.add_slope(size);
      auto slope = model_.slope(place, size);
      collider_->gradient(contact, now_.touching[p].poses, slope.tail(n_));
      if (size > n_) slope.head(n_) = -lag * slope.tail(n_);
      slope.tail(n_) *= lag - 1;
      const auto [soft, hard] = margins.shortfalls(contact);
      model_.penalties.push_back({t * n_ - size, size, place, weight, soft});
      model_.penalties.push_back({t * n_ - size, size, place, weight * margins.hardness, hard});
    }
  }
}

// Adds half the weight times the square of: value + slope . (the step, from coordinate `first`).
MOTIONMEM_INNER_LOOP void PathSolver::add_square(int first, int size, const double* slope, double weight, double value) {
  for (int i = 0; i < size; ++i) {
    const double factor = weight * slope[i];
    if (factor == 0) continue;
    gradient_[first + i] += factor * value;
    double* __restrict column = &hessian_(0, first + i);
    for (int k = i; k < size; ++k) column[k - i] += factor * slope[k];
  }
}

void PathSolver::add_penalty(const PiecewiseModel::Penalty& penalty, double weight) {
  add_square(penalty.first, penalty.size, model_.slope(penalty.slope, penalty.size).data(), weight, penalty.value);
}

// Newton's method on the piecewise quadratic model, with an exact line search.
bool PathSolver::find_direction() {
  direction_.setZero(gradient_.size());
  promised_ = 0;
  for (int pass = 1; pass <= kPathPasses; ++pass) {
    factor_ = hessian_;
    target_ = -gradient_;
    if (!dense::kernels->solve_banded(target_.size(), 2 * n_, dense::panel(factor_), target_.data())) return pass > 1;
    const double gain = -gradient_.dot(target_) / 2 - model_.offset() - promised_;
    const auto [share, gained] = model_.move(target_.data(), gain, [&](const auto& each, double weight) { add_penalty(each, weight); });
    direction_ += share * (target_ - direction_);
    promised_ += gained;
    if (!model_.switched() || (pass > 1 && gain < kPathSettled * promised_)) break;
  }
  return true;
}

// A stiff cost on the hand would refuse any long step along the curved set of postures that reach its target. So the
// hand's last pose is kept where the linear model puts it, by a correction that is spread over the path.
void PathSolver::move(double length) {
  const Index T = knots();
  trial_.path = now_.path;
  trial_.path.bottomRows(T) += length * Eigen::Map<const Rows>(direction_.data(), T, n_);
  if (in_joints_) return;
  const auto end = trial_.path.row(T).transpose().array();
  const Vector helping = (end > lower_.array() && end < upper_.array()).cast<double>();
  const Vector correction = hand_->correction(now_.path.row(T), length * direction_.tail(n_), goal_, helping);
  for (Index t = 1; t <= T; ++t) {
    const double along = std::min(t / std::max(T - 1.0, 1.0), 1.0);
    trial_.path.row(t) += along * along * (3 - 2 * along) * correction.transpose();
  }
}

}  // namespace motionmem
