#include "config_sections.hpp"

namespace mcdatad::app {
namespace {

void read_policy(const ConfigValue& table, control::FileSettings& files) {
    constexpr std::int64_t most_bytes = std::int64_t{1} << 50U;
    table["quota"].read(files.quota, 0, most_bytes);
    table["quota_per_user"].read(files.quota_per_user, 0, most_bytes);
    table["count"].read(files.count, 1, 10'000'000);
    table["count_per_user"].read(files.count_per_user, 1, 10'000'000);
    table["undistributed"].read_duration(files.undistributed, 1, month);
    table["record_bytes"].read(files.record_bytes, 1, most_bytes);
    table["queue"].read(files.queue, 0, 65536);
    table["queue_age"].read_duration(files.queue_age, 1, 24 * hour);
    table["release_after"].read_duration(files.release_after, 0, month);
    table["release_notice"].read(files.release_notice);
    table["extensions"].read(files.extensions, 0, 1000);
}

}  // namespace

void read_files(const ConfigValue& files, Config& config) {
    read_policy(files, config.control.files);
    if (const ConfigValue url = files["url"]) {
        config.service.files_url = url.text();
    }
}

}  // namespace mcdatad::app
