#pragma once

#include "mcdatad/control/context.hpp"
#include "mcdatad/service/keeper.hpp"

namespace mcdatad::control {

// Keeps the workers' correlation records from a clean stop to the next start. They stay in the store until
// the stop after that, so a crash loses only the newer ones.
class Attic {
public:
    explicit Attic(Context& context) : context_(context) {}

    void on_change(const store::Change& change);
    service::Keepsakes take() { return std::exchange(found_, {}); }

    // Replaces what is stored, a few bundles at a time, until `idle`.
    void keep(std::vector<std::string> bundles);
    bool idle() const { return !writing_; }

private:
    void write(std::vector<store::Change> changes);

    Context& context_;
    service::Keepsakes found_;
    std::vector<std::string> stored_keys_;
    std::vector<std::string> bundles_;
    std::size_t written_ = 0;
    Millis packed_at_ = 0;
    bool writing_ = false;
};

}  // namespace mcdatad::control
