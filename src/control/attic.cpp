#include "mcdatad/control/attic.hpp"

#include <fmt/core.h>

namespace mcdatad::control {
namespace {

constexpr std::size_t bundles_per_write = 32;

}  // namespace

// A key is the time of packing and the bundle's place, in decimal. The order matters, since the oldest
// records are the first to be overwritten.
void Attic::on_change(const store::Change& change) {
    const auto place = std::ranges::upper_bound(stored_keys_, change.key) - stored_keys_.begin();
    stored_keys_.insert(stored_keys_.begin() + place, change.key);
    found_.bundles.insert(found_.bundles.begin() + place, change.value.value_or(""));
    found_.age = context_.now.wall - std::min<Millis>(std::stoull(change.key), context_.now.wall);
}

void Attic::keep(std::vector<std::string> bundles) {
    bundles_ = std::move(bundles);
    packed_at_ = context_.now.wall;
    std::vector<store::Change> erasures;
    for (std::string& key : std::exchange(stored_keys_, {})) {
        erasures.push_back({store::Table::correlations, std::move(key), std::nullopt});
    }
    write(std::move(erasures));
}

void Attic::write(std::vector<store::Change> changes) {
    for (const std::size_t end = std::min(written_ + bundles_per_write, bundles_.size()); written_ < end;
         ++written_) {
        changes.push_back({store::Table::correlations, fmt::format("{} {:08}", packed_at_, written_),
                           std::move(bundles_[written_])});
    }
    writing_ = !changes.empty();
    if (writing_) {
        context_.store.submit(std::move(changes), [this](bool stored) {
            if (!stored) {
                context_.warn(
                    "could not store the correlation records; reports on earlier messages may get 216");
                written_ = bundles_.size();
            }
            write({});
        });
    }
}

}  // namespace mcdatad::control
