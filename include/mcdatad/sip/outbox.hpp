#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "mcdatad/base/packing.hpp"
#include "mcdatad/base/slot_pool.hpp"
#include "mcdatad/base/text_pool.hpp"
#include "mcdatad/sip/next_hops.hpp"
#include "mcdatad/sip/target.hpp"

namespace mcdatad::sip {

// What all copies of a MESSAGE share. The request line, Via, Route, To, Call-ID and Content-Length are added
// for each copy.
struct Template {
    // Leaves room for what is added, with the longest URIs, within limits::message_bytes.
    static constexpr std::size_t max_size = 60000;

    std::string_view text;  // header lines, the empty line and the body
    std::size_t body_at = 0;
    std::size_t label_at = 0;  // where in the body each target's label goes

    // The packed form is part of the stored format, and is this much larger than the text.
    static constexpr std::size_t packing = 3 * sizeof(std::uint32_t);
    void pack_into(Writer& out) const {
        pack_text(pack(pack(out, static_cast<std::uint32_t>(body_at)), static_cast<std::uint32_t>(label_at)),
                  text);
    }
    static Template unpack_from(std::string_view& bytes) {
        const std::size_t body = unpack<std::uint32_t>(bytes);
        const std::size_t label = unpack<std::uint32_t>(bytes);
        const std::string_view whole = unpack_text(bytes);
        return {whole, std::min({body, label, whole.size()}), std::min(label, whole.size())};
    }
};

inline constexpr std::uint32_t no_owner = UINT32_MAX;

// Who gets a message, and by which route.
struct Recipients {
    std::span<const Target> targets;
    Pins* pins;  // of the targets; null if they outlive the message anyway
    std::uint32_t except_owner = no_owner;
    std::uint32_t count = 0;  // without those excepted
    std::uint8_t route = 0;

    Recipients(std::span<const Target> all, Pins* pinned_by, std::uint8_t by_route,
               std::uint32_t except = no_owner)
        : targets(all), pins(pinned_by), except_owner(except), route(by_route) {
        for (const Target& target : targets) {
            count += target.owner != except_owner ? 1 : 0;
        }
    }
};

// Holds each accepted message once, and writes any of its copies from that, the first time or again.
class Outbox {
public:
    struct Record {
        TextPool::Text text;  // the template, then the note
        std::uint32_t body_at;
        std::uint32_t label_at;
        std::uint32_t note_at;
        const Target* next_target;  // the first that has not been sent to
        const Target* fetched_to;   // the first whose text has not been fetched into cache
        const Target* targets_end;
        Pins* pins;
        Millis accepted_at;  // the caller's own
        std::uint32_t except_owner;
        std::uint32_t unsent;
        std::uint32_t unfinished;  // unsent or unanswered
        std::uint16_t sum_before_label;
        std::uint16_t sum_after_label;
        std::uint8_t route;
        bool awaited;  // someone waits to hear how it ends
    };

    // `shares_pins` is false if no other thread pins anything.
    Outbox(std::uint32_t messages, bool shares_pins);

    std::uint32_t size() const { return records_.in_use(); }
    bool has_room(std::uint32_t messages, std::size_t bytes_each) const {
        return records_.available() >= messages &&
               texts_.available() >= messages * TextPool::blocks_for(bytes_each);
    }

    // The caller has checked `has_room` for the template and note together.
    std::uint32_t add(const Template& message, std::string_view note, const Recipients& recipients,
                      bool awaited);
    void remove(std::uint32_t record);
    Record& operator[](std::uint32_t record) { return records_[record]; }

    // Each lasts until it is next asked for.
    std::string_view note(const Record& record);
    Template message(const Record& record);

    static std::size_t copy_size(const Record& record, const Target& target, const Hop& hop,
                                 Transport transport);
    // Returns the copy's sum, put together from those of its pieces.
    std::uint64_t write_copy(char* out, const Record& record, const Target& target, const Hop& hop,
                             Transport transport, const Branch& branch) const;

private:
    void count_pin(Pins& pins, std::uint32_t step) const;

    bool shares_pins_;
    SlotPool<Record> records_;
    TextPool texts_;
    std::vector<char> scratch_;
};

}  // namespace mcdatad::sip
