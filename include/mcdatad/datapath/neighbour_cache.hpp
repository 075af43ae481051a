#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/limits.hpp"

namespace mcdatad::datapath {

// One worker's copy of which MAC leads to each destination. The control core keeps it true and within its
// bound.
class NeighbourCache {
public:
    explicit NeighbourCache(std::span<const Neighbour> configured) : configured_(configured) {
        entries_.reserve(limits::neighbours + configured.size());
        entries_.assign(configured.begin(), configured.end());
        std::ranges::sort(entries_, {}, &Neighbour::address);
    }

    const MacAddress* find(const IpAddress& address) {
        if (last_ >= entries_.size() || entries_[last_].address != address) {
            const auto found = place_of(address);
            if (found == entries_.end() || found->address != address) {
                return nullptr;
            }
            last_ = static_cast<std::size_t>(found - entries_.begin());
        }
        return &entries_[last_].mac;
    }

    // With no MAC, forgets the address. A configured neighbour never changes.
    void learn(const IpAddress& address, std::string_view mac) {
        if (std::ranges::find(configured_, address, &Neighbour::address) != configured_.end()) {
            return;
        }
        auto place = place_of(address);
        if (place != entries_.end() && place->address == address) {
            place = entries_.erase(place);
        }
        Neighbour learned{address, {}};
        if (mac.size() == learned.mac.size() && entries_.size() < entries_.capacity()) {
            std::memcpy(learned.mac.data(), mac.data(), mac.size());
            entries_.insert(place, learned);
        }
    }

private:
    std::vector<Neighbour>::iterator place_of(const IpAddress& address) {
        return std::ranges::lower_bound(entries_, address, {}, &Neighbour::address);
    }

    std::span<const Neighbour> configured_;
    std::vector<Neighbour> entries_;  // sorted
    std::size_t last_ = 0;
};

}  // namespace mcdatad::datapath
