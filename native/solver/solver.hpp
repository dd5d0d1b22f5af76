// Crocoddyl's FDDP and Box-FDDP, with faster passes. The iterates are the stock solver's, to rounding.
//
// Any problem is accepted. A knot's structure is used where it is recognised, and its own model runs otherwise.
#pragma once

#include <crocoddyl/core/solvers/box-fddp.hpp>
#include <crocoddyl/core/solvers/fddp.hpp>

#include "knots/arm_knots.hpp"
#include "knots/contact_knot.hpp"

namespace motionmem {

template <class Stock>
class Fast : public Stock {
 public:
  explicit Fast(std::shared_ptr<crocoddyl::ShootingProblem> problem) : Stock(problem) {}

  double calcDiff() override;
  void backwardPass() override;
  void forwardPass(double length) override;

 private:
  static constexpr bool kBox = std::is_same_v<Stock, crocoddyl::SolverBoxFDDP>;

  void differentiate(std::size_t first, std::size_t end, ContactKnot& contact);

  std::vector<Structure> structures_;
  std::vector<ContactKnot> contacts_{1};  // one for each thread
  Riccati riccati_;
  Vector step_;
};

using FastFDDP = Fast<crocoddyl::SolverFDDP>;
using FastBoxFDDP = Fast<crocoddyl::SolverBoxFDDP>;
extern template class Fast<crocoddyl::SolverFDDP>;
extern template class Fast<crocoddyl::SolverBoxFDDP>;

}  // namespace motionmem
