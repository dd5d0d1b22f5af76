// Evaluates the knots of any Crocoddyl problem: by fused code where their parts are known, else by their own models.
//
// Results go to the problem's own data, and equal the stock models' to rounding: cost, xnext, g, h and their
// derivatives. A fused knot leaves its inner data (Pinocchio's, the contacts', the costs') alone.
#pragma once

#include <crocoddyl/core/optctrl/shooting.hpp>

#include "knots/barriers.hpp"
#include "solver/riccati.hpp"

namespace motionmem {

class Knots {
 public:
  // The problem must outlive this object.
  explicit Knots(crocoddyl::ShootingProblem& problem);
  ~Knots();

  // Recognises the models again. It must follow any change to them, and takes about a microsecond for each.
  void load();

  // Knot T is the terminal one, which ignores `u`. Threads that work at once need numbers of their own, below the
  // problem's `nthreads`. As in Crocoddyl, a model's g_lb and g_ub are up to date after its knot has been evaluated.
  void calc(std::size_t t, const VectorView& x, const VectorView& u, std::size_t thread = 0);

  // The values and their derivatives. `evaluated` says that the knot's last `calc` was at this point.
  void calc_diff(std::size_t t, const VectorView& x, const VectorView& u, bool evaluated = false, std::size_t thread = 0);

  crocoddyl::ActionModelAbstract& model(std::size_t t) const;
  crocoddyl::ActionDataAbstract& data(std::size_t t) const;
  bool fused(std::size_t t) const;

  // Both are as of the knot's last `calc_diff`. Barriers are listed only while `keep_barriers` is set.
  const Structure& structure(std::size_t t) const;
  const Barriers& barriers(std::size_t t) const;
  bool keep_barriers = false;

  // The state's own operations. The result may not overlap an argument.
  void diff(const VectorView& from, const VectorView& to, Eigen::Ref<Vector> step) const;
  void integrate(const VectorView& x, const VectorView& step, Eigen::Ref<Vector> result) const;

 private:
  struct Parts;
  crocoddyl::ShootingProblem& problem_;
  std::unique_ptr<Parts> parts_;
};

}  // namespace motionmem
