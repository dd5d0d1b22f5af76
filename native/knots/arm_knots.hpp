// The running knots of a problem, if all are one arm's. Their contacts are then looked for together, which is far
// quicker than knot by knot.
#pragma once

#include <crocoddyl/core/optctrl/shooting.hpp>

#include "knots/arm_action.hpp"
#include "knots/exact_type.hpp"

namespace motionmem {

class ArmKnots {
 public:
  explicit ArmKnots(const crocoddyl::ShootingProblem& problem) : problem_(problem), suits_(problem.get_T() > 0) {
    for (std::size_t t = 0; t < problem.get_T() && suits_; ++t) {
      suits_ = is<ArmAction>(*problem.get_runningModels()[t]) && &(*this)[t].collider() == &(*this)[0].collider();
    }
  }

  explicit operator bool() const { return suits_; }
  ArmAction& operator[](std::size_t t) const { return static_cast<ArmAction&>(*problem_.get_runningModels()[t]); }

  // Leaves in each knot's data the contacts that may lie within its margins.
  void screen(const std::vector<Vector>& xs, std::size_t first, std::size_t end) const {
    static thread_local SweptScreen screen;
    screen.clear();
    for (std::size_t t = first; t < end; ++t) {
      screen.add((*this)[t].swept(), xs[t], ArmAction::collision(problem_.get_runningDatas()[t]).points);
    }
    screen.run((*this)[0].collider());
  }

  // The sum of the running costs, once each knot has advanced.
  double price(const std::vector<Vector>& xs, const std::vector<Vector>& us) const {
    screen(xs, 0, problem_.get_T());
    double sum = 0;
    for (std::size_t t = 0; t < problem_.get_T(); ++t) {
      (*this)[t].price(problem_.get_runningDatas()[t], xs[t], us[t]);
      sum += problem_.get_runningDatas()[t]->cost;
    }
    return sum;
  }

 private:
  const crocoddyl::ShootingProblem& problem_;
  bool suits_;
};

}  // namespace motionmem
