#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "kernels/dense.hpp"

namespace motionmem {

void bind_kernels() {
  bp::def("instruction_sets", +[] {
    bp::list names;
    for (const auto& set : dense::available()) names.append(set.first);
    return names;
  });
  bp::def("use_instruction_set", +[](const std::string& name) {
    for (const auto& set : dense::available()) {
      if (set.first == name) return void(dense::kernels = set.second);
    }
    throw std::invalid_argument("this processor has no instruction set " + name);
  });
}

}  // namespace motionmem
