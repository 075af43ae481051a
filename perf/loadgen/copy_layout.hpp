#pragma once

#include <optional>

#include "reply.hpp"
#include "roster.hpp"
#include "run_mark.hpp"

namespace mcdatad::load {

// Which request a copy comes from, and whom it is for.
struct CopyName {
    std::uint64_t serial = 0;
    std::uint32_t recipient = 0;

    bool operator==(const CopyName&) const = default;
};

// Where things stand in a copy that was verified in full. Another copy is read at the same offsets only if it
// has the same size, the same start line around the recipient's number, every echoed line in the same place,
// and this run's mark at the Message ID. So nothing is assumed about the server's header order or boundary.
class CopyLayout {
public:
    // `message_id` points into `copy`.
    CopyLayout(std::string_view copy, const Reply& reply, const NamePattern& recipient,
               const char* message_id, RunMark mark);

    std::optional<CopyName> read(std::string_view copy) const {
        if (copy.size() != size_) {
            return std::nullopt;
        }
        std::uint64_t difference = 0;
        for (const Anchor& anchor : anchors_) {
            difference |= (load_word(copy.data() + anchor.at) ^ anchor.bytes) & anchor.mask;
        }
        const auto serial = mark_.serial_in(copy.data() + message_id_at_);
        const auto recipient = parse_decimal({copy.data() + digits_at_, digits_});
        if (difference != 0 || !serial || !recipient) {
            return std::nullopt;
        }
        return CopyName{*serial, *recipient};
    }

    const Reply& reply() const { return reply_; }
    const char* message_id_in(std::string_view copy) const { return copy.data() + message_id_at_; }

private:
    struct Anchor {
        std::size_t at;
        std::uint64_t bytes;
        std::uint64_t mask;
    };

    void pin(std::string_view copy, std::size_t begin, std::size_t end);

    std::size_t size_;
    std::size_t digits_at_;
    std::size_t digits_;
    std::size_t message_id_at_;
    RunMark mark_;
    SmallList<Anchor, 128> anchors_;
    Reply reply_;
};

}  // namespace mcdatad::load
