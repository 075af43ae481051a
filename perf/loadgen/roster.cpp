#include "roster.hpp"

#include <fmt/core.h>

#include <boost/integer/mod_inverse.hpp>
#include <stdexcept>

#include "mcdatad/base/text.hpp"

namespace mcdatad::load {
namespace {

std::uint32_t below(std::uint64_t limit, std::uint64_t random) {
    return static_cast<std::uint32_t>((random & UINT32_MAX) * limit >> 32U);
}

}  // namespace

NamePattern::NamePattern(std::string text, std::uint32_t count)
    : text_(std::move(text)), digits_at_(text_.find('#')), digits_(text_.rfind('#') + 1 - digits_at_) {
    const std::size_t needed = std::to_string(std::max(count, 1U) - 1).size();
    if (digits_at_ == std::string::npos || digits_ < needed || digits_ > 9 ||
        text_.find_first_not_of('#', digits_at_) < digits_at_ + digits_) {
        throw std::runtime_error(
            fmt::format("\"{}\" needs one run of {} to 9 '#'", printable(text_), needed));
    }
}

std::optional<std::uint32_t> NamePattern::number_of(std::string_view name) const {
    if (name.size() != text_.size() || !name.starts_with(text().substr(0, digits_at_)) ||
        !name.ends_with(text().substr(digits_at_ + digits_))) {
        return std::nullopt;
    }
    return parse_decimal(name.substr(digits_at_, digits_));
}

std::string NamePattern::name_of(std::uint32_t number) const {
    std::string name = text_;
    write_digits(name.data() + digits_at_, digits_, number);
    return name;
}

void Roster::add_group(std::uint32_t first, std::uint32_t step) {
    const auto inverse = boost::integer::mod_inverse<std::int64_t>(step, users);
    if (first >= users || inverse == 0) {
        throw std::runtime_error(fmt::format(
            "group {} needs a first member below {} and a step that is coprime to it", groups.size(), users));
    }
    groups.push_back({first, step, static_cast<std::uint32_t>(inverse)});
}

void Roster::add_files(const std::vector<std::pair<std::uint32_t, std::string>>& files) {
    file_urls.resize(users);
    for (const auto& [user, url] : files) {
        if (one_to_one() || user >= users || url.size() != files.front().second.size()) {
            throw std::runtime_error("files need groups, users of the site, and URLs of one length");
        }
        file_urls[user] = url;
        file_url_size = url.size();
    }
    for (std::uint32_t group = 0; group < groups.size(); ++group) {
        for (std::uint32_t seat = 0; seat < seats(); ++seat) {
            if (!file_urls[user_at(seat, groups[group])].empty()) {
                uploaders_places.push_back({group, seat});
            }
        }
    }
    if (uploaders_places.empty()) {
        throw std::runtime_error("no user with a file is in a group");
    }
}

Draw Roster::draw(std::uint64_t serial) const {
    const std::uint64_t random = scramble((serial + 1) * 0x9e3779b97f4a7c15U);
    if (one_to_one()) {
        const std::uint32_t sender = below(users, random);
        const std::uint32_t other = below(users - 1, random >> 32U);
        const std::uint32_t target = other + (other >= sender ? 1 : 0);
        return {.sender = sender, .addressee = target, .seating = {.first = target}};
    }
    const auto [group, seat] = has_files()
                                   ? uploaders_places[below(uploaders_places.size(), random)]
                                   : Place{below(groups.size(), random), below(seats(), random >> 32U)};
    const Seating& seating = groups[group];
    return {user_at(seat, seating), group, seating, seat};
}

}  // namespace mcdatad::load
