#include "choices.hpp"

#include <rapidcheck.h>

#include <cstdlib>
#include <random>

#include "mcdatad/base/text.hpp"

namespace mcdatad::testing_support {

bool holds(void (*property)()) {
    // RapidCheck reads its settings once, and the last value of a key wins.
    static const bool seeded = [] {
        const char* given = std::getenv("RC_PARAMS");
        const std::string settings =
            "seed=24282 max_success=300 " + std::string(given != nullptr ? given : "");
        return setenv("RC_PARAMS", settings.c_str(), 1) == 0;
    }();
    return seeded && rc::check([property] { property(); });
}

std::string shown(std::string input) {
    RC_LOG() << printable(input) << '\n';
    return input;
}

std::size_t below(std::size_t bound) {
    return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange<std::size_t>(0, bound));
}

std::string one_of(std::initializer_list<std::string_view> options) {
    return std::string(std::data(options)[below(options.size())]);
}

std::string run_of(std::initializer_list<std::string_view> pieces, std::size_t least, std::size_t most) {
    std::string run;
    for (std::size_t count = least + below(most - least + 1); count > 0; --count) {
        run += one_of(pieces);
    }
    return run;
}

// One choice for all of them: a choice for each would make large inputs slow.
std::string octets(std::size_t count) {
    std::minstd_rand source(1 + below(1U << 30U));
    std::string bytes(count, '\0');
    for (char& byte : bytes) {
        byte = static_cast<char>(source() >> 8U);
    }
    return bytes;
}

std::string in_any_case(std::string_view text) {
    std::string cased(text);
    const std::size_t flips = one_in(2) ? below(1U << 16U) : 0;
    for (std::size_t i = 0; i < cased.size(); ++i) {
        if (letters.has(cased[i]) && (flips >> (i % 16) & 1U) != 0) {
            cased[i] = static_cast<char>(cased[i] ^ 0x20);
        }
    }
    return cased;
}

std::string spoiled(std::string text, std::initializer_list<std::string_view> pieces) {
    const std::size_t at = below(text.size() + 1);
    return one_in(3) ? text.erase(at, 1) : text.insert(at, one_of(pieces));
}

}  // namespace mcdatad::testing_support
