#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace mcdatad::load {

// SplitMix64's finaliser. It is a bijection, so distinct inputs stay distinct.
constexpr std::uint64_t scramble(std::uint64_t value) {
    value = (value ^ value >> 30U) * 0xbf58476d1ce4e5b9U;
    value = (value ^ value >> 27U) * 0x94d049bb133111ebU;
    return value ^ value >> 31U;
}

inline void write_digits(char* out, std::size_t width, std::uint32_t number) {
    for (; width > 0; number /= 10) {
        out[--width] = static_cast<char>('0' + number % 10);
    }
}

// A family of identities of equal length, such as "sip:unit######@mc.example".
class NamePattern {
public:
    // Throws std::runtime_error unless `text` has one run of '#' that can number `count` names.
    NamePattern(std::string text, std::uint32_t count);

    std::string_view text() const { return text_; }
    std::size_t digits_at() const { return digits_at_; }
    std::size_t digits() const { return digits_; }

    std::optional<std::uint32_t> number_of(std::string_view name) const;
    std::string name_of(std::uint32_t number) const;

private:
    std::string text_;
    std::size_t digits_at_;
    std::size_t digits_;
};

// Users in arithmetic progression: seat k holds user (first + k * step) mod users. That scatters a group over
// the site, and still gives a recipient's seat with one multiplication and no table.
struct Seating {
    std::uint32_t first = 0;
    std::uint32_t step = 1;
    std::uint32_t inverse_step = 1;
};

// Who sends one request, and to whom.
struct Draw {
    static constexpr std::uint32_t no_seat = UINT32_MAX;

    std::uint32_t sender = 0;
    std::uint32_t addressee = 0;  // a group, or for one-to-one a user
    Seating seating;
    std::uint32_t sender_seat = no_seat;
};

struct Place {
    std::uint32_t group = 0;
    std::uint32_t seat = 0;
};

// What the generator knows of the site under test.
struct Roster {
    std::uint32_t users;
    std::uint32_t recipients;  // of each request; 1 means one-to-one, and a group has one member more
    std::string psi;
    NamePattern public_identity;
    NamePattern mcdata_id;
    NamePattern client_id;
    NamePattern group_id;
    std::vector<Seating> groups = {};
    // Each group has one more member, numbered from `users` on, who has no seat and comes and goes.
    bool has_visitors = false;
    // By user, and empty for one who has uploaded nothing. If any has, only those send, from these places.
    std::vector<std::string> file_urls = {};
    std::size_t file_url_size = 0;
    std::vector<Place> uploaders_places = {};

    // Throws std::runtime_error if the progression would repeat a user.
    void add_group(std::uint32_t first, std::uint32_t step);
    // After the groups. Throws std::runtime_error if the URLs differ in length or no uploader is in a group.
    void add_files(const std::vector<std::pair<std::uint32_t, std::string>>& files);

    bool has_files() const { return !file_urls.empty(); }
    bool one_to_one() const { return recipients == 1; }
    std::uint32_t seats() const { return one_to_one() ? 1 : recipients + 1; }
    std::uint32_t visitor_of(std::uint32_t group) const { return users + group; }
    std::uint32_t everyone() const {
        return users + (has_visitors ? static_cast<std::uint32_t>(groups.size()) : 0);
    }
    std::uint32_t user_at(std::uint32_t seat, const Seating& seating) const {
        return static_cast<std::uint32_t>((seating.first + std::uint64_t{seat} * seating.step) % users);
    }
    // At least `seats()` for someone who has none.
    std::uint32_t seat_of(std::uint32_t user, const Seating& seating) const {
        const std::uint64_t distance = std::uint64_t{user} + users - seating.first;
        return user < users ? static_cast<std::uint32_t>(distance * seating.inverse_step % users) : seats();
    }

    // Random, but a function of the serial number, so that any request can be rebuilt to check its copies.
    Draw draw(std::uint64_t serial) const;
};

}  // namespace mcdatad::load
