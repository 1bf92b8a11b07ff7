/** In a send, a filter or a setting, this name stands for the brand of the settings. No brand's file may take it. */
export const DEFAULT_BRAND = 'default'
