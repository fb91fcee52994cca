#pragma once

#include <type_traits>
#include <utility>

namespace ba_gpu {

template <class Signature>
class FunctionRef;

/// A parameter that is called, not kept. Unlike std::function it allocates nothing and compiles to one function.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <class Function>
  FunctionRef(const Function& function)  // NOLINT(google-explicit-constructor): it stands in for the lambda.
      : function_(&function), call_([](const void* at, Arguments... arguments) -> Result {
          return static_cast<Result>((*static_cast<const Function*>(at))(std::forward<Arguments>(arguments)...));
        }) {}

  Result operator()(Arguments... arguments) const { return call_(function_, std::forward<Arguments>(arguments)...); }

 private:
  const void* function_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace ba_gpu
