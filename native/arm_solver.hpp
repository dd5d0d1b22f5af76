// FDDP for problems made of ArmAction knots, with a rollout that stays on the predicted path.
//
// FDDP applies its linear feedback law to the true dynamics. On a light wrist, or over a long time step, the
// second-order error in those torques throws the arm far off, and only tiny steps succeed. An arm can produce any
// acceleration, so this rollout takes the acceleration that the linear model predicts and finds the torques for it
// by inverse dynamics. The two rollouts agree to first order, and so have the same fixed points.
#pragma once

#include "arm_action.hpp"
#include "solver.hpp"

namespace motionmem {

class ArmSolver : public FastFDDP {
 public:
  // With `holds_hand`, a step also keeps the hand's last pose where the linear model puts it. Otherwise a stiff cost
  // on that pose refuses any long step along the curved set of postures that reach it.
  explicit ArmSolver(std::shared_ptr<crocoddyl::ShootingProblem> problem, bool holds_hand = false)
      : FastFDDP(problem), holds_hand_(holds_hand) {}

  void forwardPass(const double length) override {
    const auto& datas = problem_->get_runningDatas();
    const Index knots = datas.size(), n = problem_->get_nx() / 2;
    const double open = is_feasible_ ? 0 : 1;  // fs_ is stale once the gaps have closed

    accelerations_.resize(n, knots);
    step_ = open * length * fs_[0];
    for (Index t = 0; t < knots; ++t) {
      du_ = -length * k_[t] - K_[t].lazyProduct(step_);
      next_ = datas[t]->Fx.lazyProduct(step_) + datas[t]->Fu.lazyProduct(du_);
      accelerations_.col(t) = ((xs_[t + 1] + open * fs_[t + 1] + next_) - (xs_[t] + step_)).tail(n) / knot(t).dt;
      step_ = next_ + open * length * fs_[t + 1];
    }
    if (holds_hand_) hold_hand(n, knots);

    cost_try_ = 0;
    xs_try_[0] = problem_->get_x0() - open * (1 - length) * fs_[0];
    for (Index t = 0; t < knots; ++t) {
      knot(t).calc_inverse(datas[t], xs_try_[t], accelerations_.col(t), us_try_[t]);
      xs_try_[t + 1] = datas[t]->xnext - open * (1 - length) * fs_[t + 1];
      cost_try_ += datas[t]->cost;
    }
    problem_->get_terminalModel()->calc(problem_->get_terminalData(), xs_try_.back());
    cost_try_ += problem_->get_terminalData()->cost;
    if (!std::isfinite(cost_try_)) throw std::runtime_error("forward_error");
  }

 private:
  ArmAction& knot(Index t) const { return dynamic_cast<ArmAction&>(*problem_->get_runningModels()[t]); }

  // Spreads the correction over the path, with a speed that rises and falls as a parabola.
  void hold_hand(Index n, Index knots) {
    const Vector correction =
        dynamic_cast<ArmAction&>(*problem_->get_terminalModel()).hand_correction(xs_.back().head(n), step_.head(n));
    const auto speed = [&](Index t) { return double(t * (knots - t)); };
    double distance = 0;
    for (Index t = 0; t < knots; ++t) distance += knot(t).dt * speed(t + 1);
    for (Index t = 0; t < knots && distance > 0; ++t) {
      accelerations_.col(t) += correction * ((speed(t + 1) - speed(t)) / (knot(t).dt * distance));
    }
  }

  const bool holds_hand_;
  Vector step_, next_, du_;
  Matrix accelerations_;
};

}  // namespace motionmem
