#pragma once

#include <cstddef>
#include <initializer_list>
#include <string>
#include <string_view>

#include "support/text_pieces.hpp"

// Inputs are built from RapidCheck's choices, which shrink towards zero and the first option. Only
// choices.cpp includes RapidCheck, since it is slow to compile.
namespace mcdatad::testing_support {

// True if `property` throws for none of the inputs that it draws. RC_PARAMS overrides the seed and the count.
bool holds(void (*property)());
// Shows `input` beside a counterexample, and returns it.
std::string shown(std::string input);

std::size_t below(std::size_t bound);
inline bool one_in(std::size_t odds) {
    return below(odds) == odds - 1;
}
std::string one_of(std::initializer_list<std::string_view> options);
// From `least` to `most` of the pieces, joined.
std::string run_of(std::initializer_list<std::string_view> pieces, std::size_t least, std::size_t most);
std::string octets(std::size_t count);
std::string in_any_case(std::string_view text);
// With one byte taken out, or one of `pieces` put in.
std::string spoiled(std::string text, std::initializer_list<std::string_view> pieces);

}  // namespace mcdatad::testing_support
