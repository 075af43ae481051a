#pragma once

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <system_error>
#include <vector>

#include "mcdatad/base/address.hpp"

namespace mcdatad::host {

inline std::uint8_t family_of(const IpAddress& address) {
    return address.is_v4() ? AF_INET : AF_INET6;
}

// Nothing unless there are 4 or 16 bytes.
std::optional<IpAddress> address_from(std::span<const std::uint8_t> bytes);

// An rtnetlink request: the fixed header of its type, then a few small attributes.
class NetlinkRequest {
public:
    template <typename Header>
    NetlinkRequest(std::uint16_t type, std::uint16_t flags, const Header& header) {
        nlmsghdr* start = mnl_nlmsg_put_header(buffer_.data());
        start->nlmsg_type = type;
        start->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
        std::memcpy(mnl_nlmsg_put_extra_header(start, sizeof header), &header, sizeof header);
    }

    void put(std::uint16_t type, std::span<const std::uint8_t> bytes) {
        mnl_attr_put(message(), type, bytes.size(), bytes.data());
    }
    void put(std::uint16_t type, std::uint32_t value) { mnl_attr_put_u32(message(), type, value); }

    nlmsghdr* message() { return reinterpret_cast<nlmsghdr*>(buffer_.data()); }

private:
    alignas(nlmsghdr) std::array<char, 256> buffer_{};
};

// A view of a message from the kernel whose type has the fixed header `Header`.
template <typename Header>
class NetlinkView {
public:
    explicit NetlinkView(const nlmsghdr& message) : message_(&message) {}

    const Header* operator->() const { return static_cast<const Header*>(mnl_nlmsg_get_payload(message_)); }

    // Empty if the attribute is absent.
    std::span<const std::uint8_t> bytes(std::uint16_t type) const {
        const auto* end = static_cast<const char*>(mnl_nlmsg_get_payload_tail(message_));
        const auto* at = static_cast<const nlattr*>(mnl_nlmsg_get_payload_offset(message_, sizeof(Header)));
        for (; mnl_attr_ok(at, static_cast<int>(end - reinterpret_cast<const char*>(at)));
             at = mnl_attr_next(at)) {
            if (mnl_attr_get_type(at) == type) {
                return {static_cast<const std::uint8_t*>(mnl_attr_get_payload(at)),
                        mnl_attr_get_payload_len(at)};
            }
        }
        return {};
    }

    // Nothing if the attribute is absent or has another size.
    template <typename Value>
    std::optional<Value> get(std::uint16_t type) const {
        const auto found = bytes(type);
        if (found.size() != sizeof(Value)) {
            return std::nullopt;
        }
        Value value{};
        std::memcpy(&value, found.data(), sizeof value);
        return value;
    }

private:
    const nlmsghdr* message_;
};

// An rtnetlink socket, used either for requests or for events.
class NetlinkSocket {
public:
    using Reader = std::function<void(const nlmsghdr&)>;

    // `groups` are the RTMGRP_ events to receive. Throws std::system_error.
    explicit NetlinkSocket(unsigned groups = 0);

    // Does not wait for the network: the kernel answers before the send returns.
    [[nodiscard]] std::error_code ask(NetlinkRequest& request, Reader on_reply = {});

    // Reads a bounded batch of waiting events. False if the kernel had to drop some.
    [[nodiscard]] bool read_events(Reader on_event);

    int fd() const { return mnl_socket_get_fd(socket_.get()); }

private:
    int receive(std::uint32_t sequence, Reader& reader);

    std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
    std::vector<char> buffer_;
    std::uint32_t sequence_ = 0;
};

}  // namespace mcdatad::host
