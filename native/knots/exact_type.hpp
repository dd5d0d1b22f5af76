#pragma once

#include <typeinfo>
#include <vector>

namespace motionmem {

// The position of the object's type in the list, or -1. A derived class does not count, since it may compute
// something else. Telling apart types from different libraries compares their names, so the answers are remembered.
template <class... Types, class Base>
int type_index(const Base& object) {
  thread_local std::vector<std::pair<const std::type_info*, int>> known;
  const std::type_info* type = &typeid(object);
  for (const auto& [seen, answer] : known) {
    if (seen == type) return answer;
  }
  int position = 0;
  const bool found = ((*type == typeid(Types) || (++position, false)) || ...);
  return known.emplace_back(type, found ? position : -1).second;
}

template <class Type, class Base>
bool is(const Base& object) {
  return type_index<Type>(object) == 0;
}

}  // namespace motionmem
