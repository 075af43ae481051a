#pragma once

#include <filesystem>
#include <map>
#include <span>
#include <vector>

#include "mcdatad/directory/directory.hpp"
#include "mcdatad/directory/identity.hpp"
#include "mcdatad/directory/warnings.hpp"

namespace mcdatad::directory {

struct OwnedProfile {
    Identity owner;
    Profile profile;
    std::map<std::uint8_t, Profile> others = {};  // the other enabled ones, by user-profile-index
};

// The profiles in force. One whose Status is false has become an empty Profile.
struct SiteProfiles {
    Profile fallback;                  // from default.xml
    std::vector<OwnedProfile> chosen;  // one for each owner
};

// TS 24.484 10.3. Throws InputError, also where it is unclear which of a user's profiles applies.
SiteProfiles read_profiles(std::span<const std::filesystem::path> files, Warnings& warnings);

}  // namespace mcdatad::directory
