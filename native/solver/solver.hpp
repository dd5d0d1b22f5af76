// Crocoddyl's FDDP and Box-FDDP, with faster passes. The iterates are the stock solver's, to rounding.
//
// Any problem is accepted. A knot's structure is used where it is recognised, and its own model runs otherwise.
#pragma once

#include <crocoddyl/core/solvers/box-fddp.hpp>
#include <crocoddyl/core/solvers/fddp.hpp>

#include "knots/arm_knots.hpp"
#include "knots/knot_evaluator.hpp"

namespace motionmem {

template <class Stock>
class Fast : public Stock {
 public:
  explicit Fast(std::shared_ptr<crocoddyl::ShootingProblem> problem) : Stock(problem), knots_(*problem) {}
  Fast(const Fast& other) : Stock(other), knots_(*this->problem_) {}

  bool solve(const std::vector<Vector>& xs, const std::vector<Vector>& us, std::size_t iterations, bool feasible,
             double regularisation) override;
  void computeDirection(bool recalc) override;
  double calcDiff() override;
  void backwardPass() override;
  void forwardPass(double length) override;
  const Eigen::Vector2d& expectedImprovement() override;

 private:
  static constexpr bool kBox = std::is_same_v<Stock, crocoddyl::SolverBoxFDDP>;

  // Outside `solve`, the models may have changed since the last call.
  void refresh() {
    if (!solving_) knots_.load();
  }
  void differentiate(std::size_t first, std::size_t end, std::size_t thread);
  double find_gaps();
  bool find_gains(std::size_t t);

  Knots knots_;
  bool solving_ = false;
  std::vector<Structure> arm_structures_;  // empty unless the knots are an arm's
  Riccati riccati_;
  Matrix gap_slopes_;  // Vxx times the gap, a column for each knot
  Vector step_, lower_, upper_;
};

using FastFDDP = Fast<crocoddyl::SolverFDDP>;
using FastBoxFDDP = Fast<crocoddyl::SolverBoxFDDP>;
extern template class Fast<crocoddyl::SolverFDDP>;
extern template class Fast<crocoddyl::SolverBoxFDDP>;

}  // namespace motionmem
