// The running knots of a problem, if all are one arm's. Their contacts are then looked for together, which is far
// quicker than knot by knot.
#pragma once

#include <crocoddyl/core/optctrl/shooting.hpp>

#include "arm_action.hpp"
#include "exact_type.hpp"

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
    static thread_local std::pair<std::vector<double>, std::vector<Touching*>> scratch;
    auto& [values, points] = scratch;
    const Collider& collider = (*this)[0].collider();
    const Index n = collider.kinematics.nq;
    Margins widest;
    points.clear();
    for (std::size_t t = first; t < end; ++t) {
      const Sweep sweep = (*this)[t].swept();
      widest = {std::max(widest.scene, sweep.margins.scene), std::max(widest.self, sweep.margins.self)};
      auto& own = ArmAction::collision(problem_.get_runningDatas()[t]).points;
      own.resize(sweep.substeps);
      values.resize((points.size() + own.size()) * n);
      for (int i = 0; i < sweep.substeps; ++i) {
        sweep.locate(i, xs[t], Eigen::Map<Vector>(values.data() + points.size() * n, n));
        points.emplace_back(&own[i])->contacts.clear();
      }
    }
    collider.screen(Eigen::Map<Rows>(values.data(), points.size(), n), widest, [at = points.data()](Index row, const Contact& contact) {
      at[row]->contacts.push_back(contact);
      return true;
    });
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
