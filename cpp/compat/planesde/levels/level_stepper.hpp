// A released header path. New code includes diamond/front_stepper.hpp. See cpp/compat/README.md.
#pragma once

#include "planesde/diamond/front_stepper.hpp"

namespace planesde {

class LevelStepper : public FrontStepper {
 public:
  using FrontStepper::FrontStepper;

  void start_level(size_t front) { start_front(front); }
};

}  // namespace planesde
