#include <fmt/core.h>
#include <sched.h>

#include <algorithm>

#include "config_sections.hpp"
#include "mcdatad/base/text.hpp"

namespace mcdatad::app {
namespace {

void read_policy(const ConfigValue& table, control::FileSettings& files) {
    constexpr std::int64_t most_bytes = std::int64_t{1} << 50U;
    table["quota"].read(files.quota, 0, most_bytes);
    table["quota_per_user"].read(files.quota_per_user, 0, most_bytes);
    table["count"].read(files.count, 1, 10'000'000);
    table["count_per_user"].read(files.count_per_user, 1, 10'000'000);
    table["distributions_per_file"].read(files.distributions_per_file, 1, 65536);
    table["distributions_per_user"].read(files.distributions_per_user, 1, 100'000'000);
    table["undistributed"].read_duration(files.undistributed, 1, month);
    table["record_bytes"].read(files.record_bytes, 1, most_bytes);
    table["queue"].read(files.queue, 0, 65536);
    table["queue_age"].read_duration(files.queue_age, 1, 24 * hour);
    table["release_after"].read_duration(files.release_after, 0, month);
    table["release_notice"].read(files.release_notice);
    table["extensions"].read(files.extensions, 0, 1000);
}

// Returns its port.
std::uint16_t read_files_url(const ConfigValue& value, media::Settings& media) {
    static constexpr CharSet path_chars = alphanumerics.with("/-._~");
    constexpr std::size_t longest = 256;
    constexpr std::string_view what =
        R"(a URL such as "https://192.0.2.1:8443/files", of up to 256 bytes, with no query, escape or dot segment)";
    std::string_view url = value.text(what);
    url.remove_suffix(url.ends_with('/') ? 1 : 0);
    std::string_view rest = url;
    const bool has_host = skip(rest, "https://") && !sip::take_host(rest).empty();
    const auto port = skip(rest, ":") ? parse_decimal(take(rest, digits.span(rest)), UINT16_MAX) : 443;
    const std::string path = std::string(rest) + '/';
    const auto has = [&](const char* text) { return path.find(text) != std::string::npos; };
    if (!has_host || port.value_or(0) == 0 || url.size() > longest || !path.starts_with('/') ||
        !path_chars.covers(path) || has("//") || has("/./") || has("/../")) {
        value.expected(what);
    }
    media.url = url;
    media.path = rest;
    return static_cast<std::uint16_t>(*port);
}

void read_listen(const ConfigValue& files, std::uint16_t url_port, Config& config) {
    const sip::Settings& sip = config.service.sip;
    media::Settings& media = config.media;
    const ConfigValue listen = files["listen"];
    if (listen) {
        constexpr std::string_view what = R"(an address and a port, such as "192.0.2.1:8443")";
        const Endpoint endpoint = listen.parsed(Endpoint::parse, what);
        if (endpoint.port == 0) {
            listen.expected(what);
        }
        media.listen = {endpoint};
        media.listens_on_port = std::ranges::count(sip.addresses, endpoint.address, &Prefix::address) != 0;
    } else {
        for (const Prefix& own : sip.addresses) {
            media.listen.push_back({own.address, url_port});
        }
    }
    const ConfigValue culprit = listen ? listen : files["url"];
    const std::uint16_t port = media.listen.front().port;
    if (port == sip.port || port == sip.tls_port) {
        culprit.expected("a port other than sip.port and sip.tls_port");
    }
    if (media.listens_on_port && !config.port.tap && !config.uses_kernel_sockets()) {
        culprit.fail("port.tap is off, so files.listen must be an address of another interface");
    }
    config.port.files_port = config.tap.files_port = port;
}

void check_files_directory(const ConfigValue& culprit, const Config& config) {
    const std::filesystem::path& directory = config.media.directory;
    if ((directory / "").lexically_normal() == (config.state / "").lexically_normal()) {
        culprit.expected("a folder other than state.directory");
    }
    std::error_code ignored;
    if (exists(directory, ignored) && !is_directory(directory, ignored)) {
        culprit.fail(fmt::format("{} is not a folder", directory.string()));
    }
}

void read_files_cpu(const ConfigValue& value, Config& config) {
    config.media.cpu = config.cores.control;
    value.read(config.media.cpu, 0, CPU_SETSIZE - 1);
    if (value && std::ranges::count(config.cores.workers, config.media.cpu) != 0) {
        value.warn(fmt::format("CPU {} has a worker, which transfers would delay", config.media.cpu));
    }
}

}  // namespace

void read_files(const ConfigValue& root, const std::filesystem::path& home, Config& config) {
    const ConfigValue files = root["files"];
    media::Settings& media = config.media;
    read_policy(files, config.control.files);
    read_files_cpu(root["cores"]["files"], config);
    files["timeout"].read_duration(media.timeout, 100, hour);
    files["min_rate"].read(media.min_rate, 0, 1'000'000'000);
    files["max_connections"].read(media.max_connections, 1, 16384);
    files["max_connections_per_source"].read(media.max_connections_per_source, 1, 16384);
    files["frame_rate"].read(config.port.files_frame_rate, 1, 100'000'000);
    const ConfigValue directory = files["directory"];
    media.directory = directory ? directory.path() : (config.state.empty() ? home : config.state) / "files";

    const ConfigValue url = files["url"];
    if (!url) {
        if (files["listen"] || directory) {
            url.expected("the URL that files.listen and files.directory are to serve");
        }
        return;
    }
    read_listen(files, read_files_url(url, media), config);
    check_files_directory(directory ? directory : url, config);
    if (config.streams.tls.certificate.empty()) {
        url.fail("needs tls.certificate and tls.key");
    }
    if (config.identity.keys.empty()) {
        url.warn("without [identity], every upload and download is refused");
    }
    config.service.files_url = media.url;
    config.streams.file_descriptors = 2 * media.max_connections;  // a socket and a file
}

}  // namespace mcdatad::app
