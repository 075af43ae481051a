#include "mcdatad/directory/site_files.hpp"

#include <algorithm>
#include <system_error>

#include "mcdatad/base/text.hpp"

namespace mcdatad::directory {
namespace {

namespace fs = std::filesystem;

// Without the hidden files that editors and file managers leave behind.
std::vector<fs::path> entries_of(const fs::path& folder) {
    std::vector<fs::path> entries;
    std::error_code error;
    for (fs::directory_iterator at(folder, error); !error && at != fs::directory_iterator();
         at.increment(error)) {
        const std::string name = at->path().filename();
        if (!name.starts_with('.') && !name.starts_with("~$")) {
            entries.push_back(at->path());
        }
    }
    if (error) {
        throw InputError(folder, 0, "cannot read the folder: " + error.message());
    }
    std::ranges::sort(entries, {}, &fs::path::native);
    return entries;
}

std::optional<fs::path> named(const std::vector<fs::path>& entries, std::string_view name) {
    std::optional<fs::path> found;
    for (const fs::path& entry : entries) {
        if (iequals(entry.filename().native(), name)) {
            if (found) {
                throw InputError(entry, 0,
                                 "the name differs only in case from " + found->filename().native());
            }
            found = entry;
        }
    }
    return found;
}

std::vector<fs::path> documents_in(const std::optional<fs::path>& folder, Warnings& warnings) {
    std::vector<fs::path> documents;
    for (fs::path& entry : folder ? entries_of(*folder) : std::vector<fs::path>()) {
        if (iequals(entry.extension().native(), ".xml")) {
            documents.push_back(std::move(entry));
        } else {
            warnings.add([&] { return located(entry, 0, "ignored, since only .xml files are read here"); });
        }
    }
    return documents;
}

}  // namespace

SiteFiles find_site_files(const fs::path& folder, Warnings& warnings) {
    constexpr std::string_view service_name = "service-config.xml";
    const std::vector<fs::path> entries = entries_of(folder);
    const auto service = named(entries, service_name);
    if (!service) {
        throw InputError(folder / service_name, 0, "the file is missing; every site needs one");
    }
    return {*service, documents_in(named(entries, "groups"), warnings),
            documents_in(named(entries, "profiles"), warnings), named(entries, "subscribers.csv")};
}

}  // namespace mcdatad::directory
