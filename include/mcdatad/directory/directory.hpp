#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "mcdatad/directory/remote_function.hpp"
#include "mcdatad/sip/target.hpp"

namespace mcdatad::directory {

// A size limit that a document leaves out does not limit.
inline constexpr std::uint32_t unlimited = UINT32_MAX;

// TS 24.484 10.4
struct ServiceConfiguration {
    std::uint32_t max_data_size_sds = unlimited;
    std::optional<std::uint32_t> max_payload_size_sds_cplane;
};

// TS 24.484 10.3
struct Profile {
    bool allow_transmit_data = false;
    bool allow_one_to_one_from_any_user = false;
    std::uint32_t max_data_one_to_one = unlimited;
    std::vector<std::string> one_to_one_targets;  // URI keys, sorted
    std::vector<std::string> one_to_one_callers;  // URI keys, sorted
};

// The affiliated members of a group whom one terminating function serves. Each target's label is the member's
// MCData ID as XML text and its owner is the member's User::index. Here, there is a target for each distinct
// public user identity among a member's affiliated clients; for a remote function, one for each member, with
// the function's PSI as its URI.
struct Audience {
    const RemoteFunction* remote = nullptr;  // null for this node
    std::span<const sip::Target> targets;    // never empty; one member's stand together
};

// TS 24.481 7.2.4.2
struct Group {
    std::string_view id;  // as the document writes it
    std::uint32_t index = 0;
    std::uint32_t max_data_size_sds = unlimited;
    bool disabled = false;
    bool preconfigured_use_only = false;
    bool allow_short_data_service = true;  // 9.2.2.4.2 refuses only an explicit "false"
    bool supports_sds = false;
    std::span<const Audience> audiences;
};

// What one group's document and affiliations say about one member.
struct Membership {
    std::uint32_t group = 0;  // Group::index
    std::uint32_t max_data_in_single_request = unlimited;
    std::uint16_t affiliated_clients = 0;  // bit n stands for User::client_ids[n]
    bool may_transmit = false;
};

struct User {
    std::string_view id;   // the MCData ID as the site writes it
    std::string_view key;  // its URI key
    std::uint32_t index = 0;
    const Profile* profile = nullptr;              // never null
    std::span<const std::string_view> client_ids;  // one for each binding; lower case, and empty if not given
    std::span<const sip::Target>
        targets;  // one for each distinct public user identity, labelled as in Audience
    std::span<const Membership> memberships;  // sorted by group

    const Membership* membership(const Group& group) const;
};

// A site, ready for the workers: immutable, and read without locks or allocation. Look-ups take URI keys
// (sip::uri_key) and give null for what is unknown.
class Directory {
    struct Tables;

public:
    // Fetches into cache what a request's look-ups will read. It changes no result. Cache and TLB misses
    // overlap only if they are started together, so each of the two steps starts all that it can.
    class Lookahead {
    public:
        // The first step. `addressee` is a group or a user.
        Lookahead(const Directory& directory, std::string_view public_identity, std::string_view addressee,
                  bool is_group);
        // The second, some time later. Gives the likely index of the user with the public identity.
        std::uint32_t advance() const;

    private:
        const Tables& tables_;
        std::size_t sender_hash_;
        std::size_t addressee_hash_;
        bool is_group_;
    };

    // Reads a site folder. Throws InputError, and adds to `warnings` what is odd but harmless.
    static Directory load(const std::filesystem::path& folder, std::vector<RemoteFunction> remotes,
                          std::vector<std::string>& warnings);

    Directory(Directory&&) noexcept;
    Directory& operator=(Directory&&) noexcept;
    ~Directory();

    const ServiceConfiguration& service() const;
    std::span<const RemoteFunction> remotes() const;
    std::span<const User> users() const;
    std::span<const Group> groups() const;

    const User* user(std::string_view mcdata_id) const;
    const User* user_bound_to(std::string_view public_identity) const;
    const Group* group(std::string_view group_id) const;

private:
    explicit Directory(std::unique_ptr<Tables> tables);

    std::unique_ptr<Tables> tables_;
};

}  // namespace mcdatad::directory
