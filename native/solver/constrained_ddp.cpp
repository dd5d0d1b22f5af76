#include "solver/constrained_ddp.hpp"

namespace motionmem {

namespace {
constexpr double kClosedGap = 1e-9;
constexpr double kShortestStep = 1.0 / 512;
constexpr double kGapWorth = 0.1;  // the least that closing the gaps is worth, as a share of the cost
constexpr double kSoftest = 1, kStiffest = 1e7, kStiffnessFactor = 100;
constexpr double kDiverged = 1e12;
constexpr int kRestorations = 2;
constexpr double kTrusted = 0.01;  // of a step's promise, what is taken to be left at the least
constexpr double kOvershot = 0.5;  // a whole step has, if it delivers less than this share of its promise
constexpr double kFirstAccuracy = 1e-3;  // of a subproblem, as a share of the cost, where no tolerance is given
}  // namespace

ConstrainedDDP::ConstrainedDDP(std::shared_ptr<crocoddyl::ShootingProblem> problem)
    : SolverFDDP(problem), subproblem_(fs_, {Vxx_, Qxu_, Quu_, Vx_, Qx_, Qu_, k_, K_}) {}

void ConstrainedDDP::set_problem(std::shared_ptr<crocoddyl::ShootingProblem> problem) {
  if (problem->get_T() != problem_->get_T() || problem->get_nx() != problem_->get_nx() || problem->get_ndx() != problem_->get_ndx()) {
    throw std::invalid_argument("the new problem must have as many knots and states as the old");
  }
  knots_.reset();
  problem_ = problem;
}

void ConstrainedDDP::fit_problem() {
  if (knots_) {
    knots_->load();
  } else {
    knots_.emplace(*problem_).keep_barriers = true;
  }
  require_size(problem_->get_T() + 1, xs_.size(), "the problem's list of knots");
  subproblem_.stages.resize(xs_.size());
  offset_.resize(problem_->get_ndx());
}

bool ConstrainedDDP::solve(const std::vector<Vector>& xs, const std::vector<Vector>& us, std::size_t iterations, bool,
                           double regularisation) {
  start(xs, us, regularisation, iterations > 0);
  for (iter_ = 0; iter_ < iterations; ++iter_) {
    if (!step(0)) return false;
    for (const auto& callback : callbacks_) (*callback)(*this);
    if (is_feasible_ && defects.constraints() <= constraint_tolerance && stop_ < th_stop_) return true;
  }
  return false;
}

void ConstrainedDDP::start(const std::vector<Vector>& xs, const std::vector<Vector>& us, double regularisation, bool differentiate) {
  fit_problem();
  const std::size_t T = us_.size();
  for (std::size_t t = 0; t < T && us.empty(); ++t) us_[t].resize(knots_->model(t).get_nu());
  setCandidate(xs, us, false);
  preg_ = dreg_ = std::isnan(regularisation) ? reg_min_ : regularisation;
  stiffness_ = kStiffest;
  first_length_ = 1;
  remember_ = false;
  defects = {};
  for (std::size_t t = 0; t < T; ++t) {
    const auto& model = knots_->model(t);
    defects.note_control(t, model, us_[t]);
    us_[t] = us_[t].cwiseMax(model.get_u_lb()).cwiseMin(model.get_u_ub());
  }

  cost_ = 0;
  knots_->diff(xs_[0], problem_->get_x0(), fs_[0]);
  for (std::size_t t = 0; t <= T; ++t) {
    if (differentiate) {
      knots_->calc_diff(t, xs_[t], control(us_, t));
      subproblem_.stages[t].linearise(*knots_, t, t == T, control(us_, t), constraint_tolerance, false);
    } else {
      knots_->calc(t, xs_[t], control(us_, t));
    }
    const auto& data = knots_->data(t);
    cost_ += data.cost;
    defects.note_constraints(t, knots_->model(t), data, t == T);
    if (t == T) break;
    knots_->diff(xs_[t + 1], data.xnext, fs_[t + 1]);
    defects.gap.note(fs_[t + 1].cwiseAbs(), t);
  }
  ++evaluations_;
  derivatives_ += linearised_ = differentiate;
  stop_ = kInfinity;
  publish();
}

void ConstrainedDDP::linearise() {
  for (std::size_t t = 0; t < xs_.size(); ++t) {
    knots_->calc_diff(t, xs_[t], control(us_, t), true);
    subproblem_.stages[t].linearise(*knots_, t, t == us_.size(), control(us_, t), constraint_tolerance, remember_);
  }
  ++derivatives_;
  linearised_ = true;
}

bool ConstrainedDDP::step(double tolerance) {
  if (!knots_) throw std::logic_error("the solver has no guess to step from");
  if (!linearised_) linearise();
  defects.bound = {};
  if (!find_direction(tolerance > 0 ? tolerance : std::min(kFirstAccuracy, stop_ / (std::abs(cost_) + 1e-300) / 10))) return false;

  const double change = subproblem_.change(1);
  stop_ = std::abs(change) + subproblem_.unsettled;
  d_ = {-2 * change, 2 * change};
  was_feasible_ = is_feasible_;
  if (is_feasible_ && defects.constraints() <= constraint_tolerance && stop_ < tolerance * std::abs(cost_)) {
    steplength_ = dV_ = 0;
    return true;
  }
  const std::optional<double> length = line_search();
  if (length) accept(*length);
  // What is left to gain is of the order of the model's error, which shows in what the step did not deliver.
  if (length) stop_ = std::abs(dPhi_ + change) + kTrusted * std::abs(change) + subproblem_.unsettled;
  adapt(length.value_or(0));
  return preg_ < reg_max_;
}

bool ConstrainedDDP::find_direction(double tolerance) {
  while (!subproblem_.solve(*knots_, {preg_, stiffness_, cost_, tolerance, constraint_tolerance})) {
    if (preg_ >= reg_max_) return false;
    preg_ = std::max(preg_, reg_min_);
    increaseRegularization();
  }
  return true;
}

// The longest step that delivers a share of what the model promises for it.
std::optional<double> ConstrainedDDP::line_search() {
  const double merit = cost_ + subproblem_.price(0), whole = subproblem_.change(1);
  // Closing the gaps must be worth more than the rise in the merit that it takes.
  const double gap_worth = is_feasible_ ? 0 : std::max(0.0, whole + std::max(whole, kGapWorth * std::abs(cost_)));
  costs_positive_ = cost_ > 0;
  for (std::size_t t = 0; t < xs_.size(); ++t) costs_positive_ = costs_positive_ && knots_->data(t).cost >= 0;
  bool may_shorten = is_feasible_ && defects.constraints() <= constraint_tolerance;
  for (double length = first_length_; length >= kShortestStep;) {
    dPhiexp_ = dVexp_ = -subproblem_.change(length);
    const double worth = length * gap_worth, rounding = 1e-12 * std::abs(merit);
    const double most = merit + worth - th_acceptstep_ * std::max(dPhiexp_ + worth, 0.0) + rounding;
    const double reached = roll_out(length, most);
    dPhi_ = merit - reached;
    // A Gauss-Newton step that delivers little has overshot, and the next would swing back. A parabola finds the middle.
    const bool overshot = std::exchange(may_shorten, false) && length == 1 && dPhi_ < kOvershot * dPhiexp_ && dPhiexp_ > 1e3 * rounding;
    if (reached <= most && !overshot) return length;
    length = reached <= most ? 1 / (2 - dPhi_ / dPhiexp_) : length / 2;
  }
  return std::nullopt;
}

// The merit after a share of the step, or infinity as soon as it is sure to exceed `most`.
double ConstrainedDDP::roll_out(double length, double most) {
  const std::size_t T = us_.size();
  double price = 0;
  cost_try_ = 0;
  defects_try_ = {};
  ++evaluations_;
  const Vector* next = &problem_->get_x0();
  for (std::size_t t = 0; t <= T; ++t) {
    const auto& model = knots_->model(t);
    const auto& data = knots_->data(t);
    Vector& x = xs_try_[t];
    if (is_feasible_ || length == 1) {
      x = *next;
    } else {
      knots_->integrate(*next, offset_ = (length - 1) * fs_[t], x);
    }
    // A user's model must not be handed what is not finite.
    if (!(x.lpNorm<1>() < kDiverged)) return kInfinity;
    if (t < T) {
      knots_->diff(xs_[t], x, offset_);
      us_try_[t] = us_[t] - length * k_[t];
      dense::add_transposed_product(us_try_[t].data(), -1, K_[t].transpose(), offset_.data());
      if (!(us_try_[t].lpNorm<1>() < kDiverged)) return kInfinity;
      us_try_[t] = us_try_[t].cwiseMax(model.get_u_lb()).cwiseMin(model.get_u_ub());
    }
    try {
      knots_->calc(t, x, control(us_try_, t));
      if (t < T) restore_equalities(t, length);
    } catch (const std::exception&) {
      return kInfinity;  // as in Crocoddyl, a model may refuse a state
    }
    defects_try_.note_constraints(t, model, data, t == T);
    cost_try_ += data.cost;
    price += subproblem_.price(t, data);
    if (!std::isfinite(cost_try_ + price) || (costs_positive_ && cost_try_ + price > most)) return kInfinity;
    next = &data.xnext;
  }
  return cost_try_ + price;
}

// Corrects a knot's control for the second-order error in its equalities, which shrink with the step as the gaps do.
void ConstrainedDDP::restore_equalities(std::size_t t, double length) {
  const Stage& stage = subproblem_.stages[t];
  if (stage.exact.empty()) return;
  const auto& model = knots_->model(t);
  const auto measure = [&] {
    residual_ = (length - 1) * stage.exact_values;
    for (Index i = 0; i < residual_.size(); ++i) residual_[i] += knots_->data(t).h[stage.exact[i]];
    return residual_.lpNorm<Eigen::Infinity>();
  };
  Vector& u = us_try_[t];
  double error = measure();
  for (int round = 0; round < kRestorations && error > constraint_tolerance && error < kDiverged; ++round) {
    kept_ = u;
    u = (kept_ - stage.correction.transpose().lazyProduct(residual_)).cwiseMax(model.get_u_lb()).cwiseMin(model.get_u_ub());
    knots_->calc(t, xs_try_[t], u);
    const double before = std::exchange(error, measure());
    if (!(error < before)) return knots_->calc(t, xs_try_[t], u = kept_);
  }
}

void ConstrainedDDP::accept(double length) {
  // Copied, because Python may hold views of the iterate.
  std::copy(xs_try_.begin(), xs_try_.end(), xs_.begin());
  std::copy(us_try_.begin(), us_try_.end(), us_.begin());
  dV_ = cost_ - cost_try_;
  cost_ = cost_try_;
  defects = defects_try_;
  knots_->diff(xs_[0], problem_->get_x0(), fs_[0]);
  for (std::size_t t = 0; t < us_.size(); ++t) {
    if (xs_[t + 1] == knots_->data(t).xnext) {
      fs_[t + 1].setZero();
    } else {
      knots_->diff(xs_[t + 1], knots_->data(t).xnext, fs_[t + 1]);
      defects.gap.note(fs_[t + 1].cwiseAbs(), t);
    }
  }
  linearised_ = false;
  remember_ = length >= 0.5;
  publish();
}

// Sets the regularisation, the constraints' stiffness and the first length to try, from how the step went.
void ConstrainedDDP::adapt(double length) {
  steplength_ = length;
  first_length_ = length > 0 ? std::min(1.0, 4 * length) : 1;
  if (length > th_stepdec_) decreaseRegularization();
  if (length <= th_stepinc_) {
    preg_ = std::max(preg_, reg_min_);
    increaseRegularization();
  }
  // Far from a solution the linearised constraints may ask for the impossible, and are better only leaned on.
  if (length >= 0.5) stiffness_ = std::min(stiffness_ * kStiffnessFactor, kStiffest);
  if (length < 0.1 && defects.constraints() > constraint_tolerance) stiffness_ = std::max(stiffness_ / kStiffnessFactor, kSoftest);
}

void ConstrainedDDP::publish() {
  ffeas_ = std::max(defects.gap.size, fs_[0].lpNorm<Eigen::Infinity>());
  gfeas_ = defects.inequality.size;
  hfeas_ = defects.equality.size;
  is_feasible_ = ffeas_ <= kClosedGap;
}

}  // namespace motionmem
