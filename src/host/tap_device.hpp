#pragma once

#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "mcdatad/host/descriptor.hpp"
#include "mcdatad/host/settings.hpp"

namespace mcdatad::host {

// A TAP interface that is up, with its addresses and default routes. All of it goes when this object does.
class TapDevice {
public:
    // Throws std::runtime_error with advice.
    TapDevice(const TapSettings& settings, std::span<const Prefix> addresses, MacAddress mac,
              std::uint16_t mtu);

    // The kernel's next frame, which lasts until the next call. Empty if none waits or `error` is set.
    std::string_view read(std::error_code& error);
    [[nodiscard]] bool write(std::string_view frame);

    const std::string& name() const { return name_; }
    int index() const { return index_; }
    int fd() const { return descriptor_.get(); }

private:
    std::vector<char> buffer_;
    Descriptor descriptor_;
    std::string name_;
    int index_;
};

}  // namespace mcdatad::host
