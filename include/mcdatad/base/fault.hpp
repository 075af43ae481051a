#pragma once

#include <string_view>

namespace mcdatad {

// Why a piece of input is malformed, or nothing. Always a literal, so it is safe in a reason phrase.
class [[nodiscard]] Fault {
public:
    constexpr Fault() = default;
    consteval Fault(const char* reason) : reason_(reason) {}

    explicit operator bool() const { return reason_ != nullptr; }
    std::string_view reason() const { return reason_ != nullptr ? reason_ : ""; }

    // Keeps the first of several faults.
    void note(Fault other) {
        if (reason_ == nullptr) {
            reason_ = other.reason_;
        }
    }

private:
    const char* reason_ = nullptr;
};

}  // namespace mcdatad
