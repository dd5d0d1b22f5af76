// DDP for any Crocoddyl problem, which keeps its control bounds, equalities and inequalities, terminal ones included.
//
// An iteration solves a quadratic program to the end (see Subproblem), and rolls its feedback law out on the true
// dynamics, with gaps that shrink as in FDDP. The program finds its own multipliers, and takes the constraints that
// are active from the trajectory, so a trajectory is all that a warm start needs.
#pragma once

#include <crocoddyl/core/solvers/fddp.hpp>
#include <optional>

#include "solver/defects.hpp"
#include "solver/subproblem.hpp"

namespace motionmem {

class ConstrainedDDP : public crocoddyl::SolverFDDP {
 public:
  explicit ConstrainedDDP(std::shared_ptr<crocoddyl::ShootingProblem> problem);

  // Turns to another problem, which spares allocating a new solver.
  void set_problem(std::shared_ptr<crocoddyl::ShootingProblem> problem);

  bool solve(const std::vector<Vector>& xs, const std::vector<Vector>& us, std::size_t iterations, bool feasible,
             double regularisation) override;

  // Takes a guess, clips its controls to their bounds and evaluates it. `differentiate` says that a step will follow.
  void start(const std::vector<Vector>& xs, const std::vector<Vector>& us, double regularisation, bool differentiate);

  // One iteration. It leaves a feasible iterate as it is if a step promises less than `tolerance` times the cost.
  // Afterwards `stop` estimates what is left to gain. False if the solver has given up.
  bool step(double tolerance);

  Defects defects;                     // of the iterate; after `start`, the bounds are those that the guess broke
  double constraint_tolerance = 1e-4;  // by how much a converged iterate may break g and h

  // The passes over the knots that it has ever made.
  struct Work {
    long evaluations = 0, derivatives = 0, recursions = 0;
  };
  Work work() const { return {evaluations_, derivatives_, subproblem_.passes}; }

 private:
  void fit_problem();
  void linearise();
  bool find_direction(double tolerance);
  std::optional<double> line_search();
  double roll_out(double length, double most);
  void restore_equalities(std::size_t t, double length);
  void accept(double length);
  void adapt(double length);
  void publish();
  VectorView control(const std::vector<Vector>& us, std::size_t t) const { return t < us.size() ? us[t] : no_control_; }

  std::optional<Knots> knots_;
  Subproblem subproblem_;
  Defects defects_try_;
  bool linearised_ = false, remember_ = false, costs_positive_ = false;
  double stiffness_ = 0, first_length_ = 1;
  long evaluations_ = 0, derivatives_ = 0;
  Vector offset_, residual_, kept_, no_control_;
};

}  // namespace motionmem
