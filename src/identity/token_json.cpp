#include "mcdatad/identity/token_json.hpp"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <optional>
#include <stdexcept>

namespace mcdatad::identity {
namespace {

// The library parses and frees without recursion, but copies and compares with it. So do neither.
using Json = nlohmann::json;

Json parse(std::string_view text) {
    return Json::parse(text, nullptr, false);
}

std::string_view text_of(const Json& value) {
    return value.is_string() ? value.get_ref<const std::string&>() : std::string_view();
}

// Empty if it is absent or not a string.
std::string_view text_member(const Json& object, const char* name) {
    const auto found = object.find(name);
    return found != object.end() ? text_of(*found) : std::string_view();
}

// Rounded up, so that it compares with a whole second as the fraction would.
std::optional<std::uint64_t> time_member(const Json& object, const char* name) {
    const auto found = object.find(name);
    if (found == object.end() || !found->is_number()) {
        return std::nullopt;
    }
    return static_cast<std::uint64_t>(
        std::clamp(std::ceil(found->get<double>()), 0.0, static_cast<double>(latest_expiry)));
}

bool has_word(std::string_view words, std::string_view wanted) {
    while (!words.empty()) {
        const std::string_view word = words.substr(0, words.find(' '));
        if (word == wanted) {
            return true;
        }
        words.remove_prefix(std::min(word.size() + 1, words.size()));
    }
    return false;
}

bool has_scope(const Json& claims, std::string_view wanted) {
    const auto scope = claims.find("scope");
    if (scope != claims.end() && scope->is_array()) {
        return std::any_of(scope->begin(), scope->end(),
                           [wanted](const Json& item) { return text_of(item) == wanted; });
    }
    return has_word(text_member(claims, "scope"), wanted);
}

}  // namespace

std::string write_header(Algorithm algorithm) {
    return Json{{"alg", name_of(algorithm)}, {"typ", "JWT"}}.dump();
}

std::string write_claims(const Claims& claims, std::uint64_t now) {
    const Json object{
        {"iss", claims.issuer},  {"exp", claims.expires},         {"iat", now},
        {"scope", claims.scope}, {"mcdata_id", claims.mcdata_id}, {"client_id", claims.client_id}};
    try {
        return object.dump();
    } catch (const Json::type_error&) {
        throw std::invalid_argument("a token's claims must be UTF-8 text");
    }
}

// Members that name or carry a key (kid, jwk, jku, x5c, x5u) are ignored: only configured keys count.
Fault read_header(std::string_view text, Algorithm& algorithm) {
    const Json header = parse(text);
    if (!header.is_object()) {
        return "Token header is not a JSON object";
    }
    // RFC 7515 4.1.11. We know no extension.
    if (header.contains("crit")) {
        return "Token needs an unknown extension";
    }
    for (const Algorithm known : {Algorithm::rs256, Algorithm::es256}) {
        if (text_member(header, "alg") == name_of(known)) {
            algorithm = known;
            return {};
        }
    }
    return "Token algorithm is not RS256 or ES256";
}

Fault check_claims(std::string_view text, std::string_view issuer, std::uint64_t now, Grant& grant) {
    const Json claims = parse(text);
    if (!claims.is_object()) {
        return "Token claims are not a JSON object";
    }
    if (issuer.empty() || text_member(claims, "iss") != issuer) {
        return "Token is from another issuer";
    }
    const auto expires = time_member(claims, "exp");
    if (!expires) {
        return "Token has no expiry";
    }
    if (now >= *expires) {
        return "Token has expired";
    }
    if (claims.contains("nbf") && now < time_member(claims, "nbf").value_or(UINT64_MAX)) {
        return "Token is not valid yet";
    }
    if (!has_scope(claims, data_service_scope)) {
        return "Token lacks the MCData scope";
    }
    const std::string_view mcdata_id = text_member(claims, "mcdata_id");
    if (mcdata_id.empty()) {
        return "Token has no MCData ID";
    }
    grant = {std::string(mcdata_id), *expires};
    return {};
}

}  // namespace mcdatad::identity
