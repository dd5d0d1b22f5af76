// FDDP for problems made of ArmAction knots, with a rollout that stays on the predicted path.
//
// FDDP applies its linear feedback law to the true dynamics. On a light wrist, or over a long time step, the
// second-order error in those torques throws the arm far off, and only tiny steps succeed. An arm can produce any
// acceleration, so this rollout takes the acceleration that the linear model predicts and finds the torques for it
// by inverse dynamics. The two rollouts agree to first order, and so have the same fixed points.
#pragma once

#include "solver/one_sided.hpp"
#include "solver/solver.hpp"

namespace motionmem {

class ArmSolver : public FastFDDP {
 public:
  // With `holds_hand`, a step also keeps the hand's last pose where the linear model puts it. Otherwise a stiff cost
  // on that pose refuses any long step along the curved set of postures that reach it.
  //
  // Constraints are always kept in that way, and a joint whose mobility is zero is not moved at all.
  //
  // With several `passes`, a step minimises a model in which the one-sided penalties stay one-sided.
  explicit ArmSolver(std::shared_ptr<crocoddyl::ShootingProblem> problem, bool holds_hand = false, int passes = 1)
      : FastFDDP(problem), holds_hand_(holds_hand), passes_(passes) {
    const ArmKnots arms(*problem);
    const auto& terminal = *problem->get_terminalModel();
    if (!arms || !is<ArmAction>(terminal) || &static_cast<const ArmAction&>(terminal).collider() != &arms[0].collider()) {
      throw std::invalid_argument("ArmSolver needs ArmAction knots that share a collider");
    }
  }

  void computeDirection(const bool recalc) override {
    FastFDDP::computeDirection(recalc);
    if (foresees()) foresee();
  }

  // Also finds the states' step, under the linear model.
  void backwardPass() override {
    FastFDDP::backwardPass();
    const auto& datas = problem_->get_runningDatas();
    steps_.resize(problem_->get_nx(), datas.size() + 1);
    steps_.col(0) = open() * fs_[0];
    for (std::size_t t = 0; t < datas.size(); ++t) {
      du_ = -k_[t] - K_[t].lazyProduct(steps_.col(t));
      steps_.col(t + 1) = open() * fs_[t + 1];
      dense::add_product(steps_.col(t + 1), 1, datas[t]->Fx, steps_.col(t));
      dense::add_product(steps_.col(t + 1), 1, datas[t]->Fu, du_);
    }
  }

  const Eigen::Vector2d& expectedImprovement() override {
    return foresees() ? d_ = Eigen::Vector2d(2 * promised_, -2 * promised_) : FastFDDP::expectedImprovement();
  }

  void forwardPass(const double length) override {
    const auto& datas = problem_->get_runningDatas();
    const Index knots = datas.size(), n = problem_->get_nx() / 2;
    const double left = open() * (1 - length);  // of each gap

    for (Index j = 0; j < n; ++j) {
      if (terminal().mobility[j] == 0) steps_.row(n + j).setZero(), steps_.row(j).setZero();
    }
    accelerations_.resize(n, knots);
    for (Index t = 0; t < knots; ++t) {
      const auto change = xs_[t + 1] - xs_[t] + length * (steps_.col(t + 1) - steps_.col(t)) + left * fs_[t + 1];
      accelerations_.col(t) = change.tail(n) / knot(t).dt;
    }
    if (holds_hand_ && terminal().has_target()) hold_hand(n, knots, length);
    if (terminal().constraints) keep_constraints(n, knots, length);

    xs_try_[0] = problem_->get_x0() - left * fs_[0];
    for (Index t = 0; t < knots; ++t) {
      knot(t).advance_by(datas[t], xs_try_[t], accelerations_.col(t), us_try_[t]);
      xs_try_[t + 1] = datas[t]->xnext - left * fs_[t + 1];
    }
    cost_try_ = ArmKnots(*problem_).price(xs_try_, us_try_);
    problem_->get_terminalModel()->calc(problem_->get_terminalData(), xs_try_.back());
    cost_try_ += problem_->get_terminalData()->cost;
    if (!std::isfinite(cost_try_)) throw std::runtime_error("forward_error");
  }

 private:
  static constexpr double kSettled = 0.05;  // a pass that could gain less than this share more is the last

  ArmAction& knot(Index t) const { return dynamic_cast<ArmAction&>(*problem_->get_runningModels()[t]); }
  const ArmAction& terminal() const { return static_cast<const ArmAction&>(*problem_->get_terminalModel()); }
  double open() const { return is_feasible_ ? 0 : 1; }  // fs_ is stale once the gaps have closed
  bool foresees() const { return passes_ > 1 && is_feasible_; }

  // Newton's method on the piecewise quadratic model, with an exact line search. The derivatives are not taken again.
  void foresee() {
    penalties_.collect(*problem_, xs_);
    reached_.setZero(steps_.rows(), steps_.cols());
    promised_ = 0;
    for (int pass = 1;; ++pass) {
      double gain = -penalties_.offset() - promised_;
      for (std::size_t t = 0; t < k_.size(); ++t) gain += k_[t].dot(Qu_[t]) / 2;
      const auto [share, gained] = penalties_.move(steps_, gain);
      reached_ += share * (steps_ - reached_);
      promised_ += gained;
      if (pass == passes_ || !penalties_.switched() || (pass > 1 && gain < kSettled * promised_)) break;
      try {
        backwardPass();
      } catch (const std::runtime_error&) {
        break;
      }
    }
    penalties_.restore();
    steps_ = reached_;
  }

  // Spreads the correction over the path, with a speed that rises and falls as a parabola.
  void hold_hand(Index n, Index knots, double length) {
    const Vector correction = terminal().hand_correction(xs_.back().head(n), length * steps_.col(knots).head(n));
    const auto speed = [&](Index t) { return double(t * (knots - t)); };
    double distance = 0;
    for (Index t = 0; t < knots; ++t) distance += knot(t).dt * speed(t + 1);
    for (Index t = 0; t < knots && distance > 0; ++t) {
      accelerations_.col(t) += correction * ((speed(t + 1) - speed(t)) / (knot(t).dt * distance));
    }
  }

  // Moves each knot so that its constraints are as the linear model predicts. The last knot's share is spread likewise.
  void keep_constraints(Index n, Index knots, double length) {
    corrections_.setZero(n, knots + 1);
    terminal().correct_for_constraints(xs_.back().head(n), length * steps_.col(knots).head(n), corrections_.col(knots));
    for (Index t = 1; t < knots; ++t) {
      const double along = double(t) / (knots - 1);
      corrections_.col(t) = along * along * (3 - 2 * along) * corrections_.col(knots);
      if (t < knots - 1) knot(t).correct_for_constraints(xs_[t].head(n), length * steps_.col(t).head(n), corrections_.col(t));
    }
    Vector before = Vector::Zero(n), speed(n);
    for (Index t = 0; t < knots; ++t) {
      speed = (corrections_.col(t + 1) - corrections_.col(t)) / knot(t).dt;
      accelerations_.col(t) += (speed - before) / knot(t).dt;
      before = speed;
    }
  }

  const bool holds_hand_;
  const int passes_;
  OneSidedPenalties penalties_;
  double promised_ = 0;
  Vector du_;
  Matrix steps_, reached_, accelerations_, corrections_;  // a column for each knot; the states' steps are those of a full length
};

}  // namespace motionmem
