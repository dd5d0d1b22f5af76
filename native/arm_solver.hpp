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
  explicit ArmSolver(std::shared_ptr<crocoddyl::ShootingProblem> problem) : FastFDDP(problem) {}

  void forwardPass(const double length) override {
    const auto& models = problem_->get_runningModels();
    const auto& datas = problem_->get_runningDatas();
    const double open = is_feasible_ ? 0 : 1;  // fs_ is stale once the gaps have closed
    cost_try_ = 0;
    xs_try_[0] = problem_->get_x0() - open * (1 - length) * fs_[0];
    for (std::size_t t = 0; t < models.size(); ++t) {
      auto& model = dynamic_cast<ArmAction&>(*models[t]);
      const auto& data = datas[t];
      const Index n = model.get_nu();
      dx_[t] = xs_try_[t] - xs_[t];
      du_ = -length * k_[t] - K_[t].lazyProduct(dx_[t]);
      a_ = (xs_[t + 1].tail(n) + open * fs_[t + 1].tail(n) + data->Fx.bottomRows(n).lazyProduct(dx_[t]) +
            data->Fu.bottomRows(n).lazyProduct(du_) - xs_try_[t].tail(n)) / model.dt;
      model.calc_inverse(data, xs_try_[t], a_, us_try_[t]);
      xs_try_[t + 1] = data->xnext - open * (1 - length) * fs_[t + 1];
      cost_try_ += data->cost;
    }
    problem_->get_terminalModel()->calc(problem_->get_terminalData(), xs_try_.back());
    cost_try_ += problem_->get_terminalData()->cost;
    if (!std::isfinite(cost_try_)) throw std::runtime_error("forward_error");
  }

 private:
  Vector du_, a_;
};

}  // namespace motionmem
