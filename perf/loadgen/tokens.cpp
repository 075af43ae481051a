#include "tokens.hpp"

#include <fmt/core.h>

#include <ctime>
#include <fstream>

#include "mcdatad/base/text.hpp"
#include "mcdatad/identity/token_minter.hpp"

namespace mcdatad::load {

std::uint32_t write_tokens(const Roster& roster, const MintSettings& settings) {
    constexpr std::uint64_t day = 86400;
    if (settings.first >= roster.everyone()) {
        throw std::runtime_error(fmt::format("--first: the roster has only {} users", roster.everyone()));
    }
    const identity::TokenMinter minter(settings.key);
    identity::Claims claims;
    claims.issuer = settings.issuer;
    claims.expires = static_cast<std::uint64_t>(std::time(nullptr)) + day;
    std::ofstream out(settings.file);
    for (std::uint32_t user = settings.first; user < roster.everyone() && out; ++user) {
        claims.mcdata_id = roster.mcdata_id.name_of(user);
        out << user << ' ' << minter.mint(claims) << '\n';
    }
    if (!out.flush()) {
        throw std::runtime_error(fmt::format("{}: cannot be written", printable(settings.file)));
    }
    return roster.everyone() - settings.first;
}

std::vector<std::string> read_tokens(const Roster& roster, const std::string& file) {
    std::vector<std::string> tokens(roster.everyone());
    std::ifstream in(file);
    for (std::uint32_t user = 0; !(in >> std::ws).eof();) {
        if (!(in >> user) || user >= tokens.size() || !(in >> tokens[user])) {
            throw std::runtime_error(fmt::format("{}: expected lines \"USER TOKEN\", for users below {}",
                                                 printable(file), tokens.size()));
        }
    }
    return tokens;
}

}  // namespace mcdatad::load
